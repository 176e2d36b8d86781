"""The range of values that a signal had in its baseline, and how far it now lies outside.

A model can be blind: to a signal that drifted while it learned, or to two that explain each other
and go wrong together. The range needs no model. Its deviation has the baseline model's scale:

    0 at the mean, 4 at the limit (the range's edge plus a margin), and 4 more for each `stride`
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cython
import numpy as np
from cython.cimports.libc.math import copysign, fabs

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.baseline import is_departure, smoothed_after
else:
    from dutypoint.models.gmdh.baseline import is_departure, smoothed_after

_WEEK = 7 * 86_400.0  # seconds
_STRAYS = 0.005  # the share of the rows, at each end, that does not count as range
_LEAST_MARGIN = 0.05  # of the range's width
_FOR_EACH_OTHER = 0.1


def margin_for_drift(seconds: float, others: int = 0) -> float:
    """In widths of a range that was seen for so long: what is still unseen of a week's wander.

    A week holds a plant's daily and weekly rounds, and a random walk spreads as the root of time.
    Each of a machine's `others` signals brings false alarms of its own, so with more it is wider.

    >>> [round(margin_for_drift(hours * 3600), 2) for hours in (1, 24, 400)]
    [5.98, 0.82, 0.05]
    """
    return max((math.sqrt(_WEEK / seconds) - 1) / 2, _LEAST_MARGIN + _FOR_EACH_OTHER * others)


@dataclass(frozen=True)
class Margins:
    """How far beyond its range a signal may go. But for `widths`, in its own unit."""

    widths: float  # of the range
    large: float  # a change that no drift excuses, unless the range is over twice as wide
    least_rise: float  # from the mean
    least_fall: float
    patience: int | None  # rows, after which half a width is too far; None for never


@cython.final
@cython.cclass
@dataclass
class HealthyRange:
    mean: float
    low: float
    high: float
    limits: tuple[float, float]  # as a rise and a fall from the mean
    lasting_limits: tuple[float, float]  # once it has been beyond these for `patience` rows
    patience: cython.longlong
    stride: float
    outside: cython.longlong = 0  # rows
    smoothed: float = 0.0  # the value less the mean
    last: float = 0.0
    departed: cython.bint = False

    @staticmethod
    def of(y: Floats, margins: Margins) -> HealthyRange:
        low, high = np.quantile(y, [_STRAYS, 1 - _STRAYS]).tolist()
        mean = min(max(float(y.mean()), low), high)
        width = max(high - low, 1e-6 * abs(mean), 1e-12)

        def limits(margin: float) -> tuple[float, float]:
            rise, fall = high + margin - mean, mean - low + margin
            return max(rise, margins.least_rise), max(fall, margins.least_fall)

        margin = min(margins.widths * width, max(width / 2, margins.large))
        lasting = margin if margins.patience is None else min(margin, width / 2)
        stride = max(margin, width / 4, margins.least_rise)
        patience = margins.patience or 0
        return HealthyRange(mean, low, high, limits(margin), limits(lasting), patience, stride)

    def deviation(self, y: float) -> float:
        """Take a row."""
        change: float = y - self.mean
        noise: float = min(self.limits[0], self.limits[1]) / 2
        self.smoothed = smoothed_after(self.smoothed, change, self.last, noise, self.departed)
        self.last = change
        distance: float = fabs(self.smoothed)
        limit: float = self.lasting_limits[1] if self.smoothed < 0 else self.lasting_limits[0]
        stays_out = self.departed or distance > limit
        self.outside = min(self.outside + 1, self.patience) if stays_out else 0
        if self.outside != self.patience:
            limit = self.limits[1] if self.smoothed < 0 else self.limits[0]
        size: float = distance / limit if distance < limit else 1 + (distance - limit) / self.stride
        size *= ANOMALY_ABOVE
        self.departed = is_departure(size, self.departed)
        return copysign(size, self.smoothed)
