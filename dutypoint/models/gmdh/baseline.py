"""The baseline model: what a signal did when the machine was last known to be sound."""

import math
from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Mask
from dutypoint.models.gmdh.lesson import FirstFit
from dutypoint.models.gmdh.polynomial import Polynomial

SMOOTHING = 0.1  # gain of the running mean of residuals
_SPIKE = 6.0  # standard deviations; a residual is cut to this, so that one row raises no anomaly


@dataclass
class BaselineModel:
    fit: Polynomial
    used: Mask  # the inputs that its terms read
    spread: float  # of the smoothed residual on a sound machine
    smoothed: float = 0.0

    @classmethod
    def freeze(cls, first: FirstFit, least_spread: float) -> "BaselineModel":
        """Measure how far the smoothed residual strays on the rows of the first fit."""
        fit, x, y = first.polynomial, first.x, first.y
        smoothed, level = np.empty(len(y)), 0.0
        for row, residual in enumerate(y - fit.predict(x)):
            smoothed[row] = level = level + SMOOTHING * (residual - level)
        white = fit.noise_variance * SMOOTHING / (2 - SMOOTHING)
        variance = max(float(smoothed @ smoothed) / len(y), white)
        # Residuals that wander during the baseline will wander further after it: the fit has
        # absorbed part of their drift, and they amount to few independent rows.
        wander = variance / white if white > 0 else 1.0
        # No polynomial is exact: allow for a small share of the signal's own swing.
        floor = 0.02 * float(y.std()) + 1e-6 * float(np.abs(y).max()) + 1e-12
        spread = max(math.sqrt(variance * wander + floor**2), least_spread)
        return cls(fit, fit.basis.inputs_of(fit.terms), spread)

    def deviation(self, x: Floats, y: float) -> float | None:
        """Take a row; return the smoothed residual in units of its sound spread.

        None where a needed input is missing (NaN). The further the row lies from the fitted
        region, the less the baseline knows, and the less the residual counts.
        """
        residual = y - float(self.fit.predict(x))
        if math.isnan(residual):
            return None
        beyond = self.fit.region.beyond(x)[self.used].max(initial=0.0)
        residual /= 1 + 4 * float(beyond)
        step = _SPIKE * max(math.sqrt(self.fit.noise_variance), self.spread)
        self.smoothed += SMOOTHING * min(max(residual - self.smoothed, -step), step)
        return self.smoothed / self.spread
