"""The baseline model: what a signal did when the machine was last known to be sound."""

from collections.abc import Sequence
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import copysign, fabs, sqrt

from dutypoint.models.arrays import Mask

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
else:
    from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial

SMOOTHING = 0.1  # gain of the running mean of residuals
SPIKE = 6.0  # times the noise; a residual is cut to this, so that one row raises no anomaly
ANOMALY_ABOVE = 4.0  # times the spread of a sound machine
NORMAL_BELOW = 2.5  # likewise; so that a fault near the threshold does not flicker
_MISFIT = 2.0  # terms were chosen on the same rows, and no machine is a polynomial
_MOST_UNSURE = 3.0  # a fault in an input is unseen ground too, and must not hide a second one


@cython.final
@cython.cclass
@dataclass
class BaselineModel:
    fit: CompactPolynomial
    used: Mask  # the inputs that its terms read
    spread: float  # of the smoothed residual on a sound machine
    smoothed: float = 0.0
    explained: cython.bint = False  # its inputs say what it should read
    last: float = 0.0  # residual
    departed: cython.bint = False  # it has left its baseline, and is not yet back
    wander: float = 1.0  # the variance of the smoothed residual, over that of white noise
    fall_spread: float = 0.0  # where it is larger, it takes the place of `spread` for a fall
    leverage: float = 0.0  # of the latest rows, while the deviation is large enough to matter
    fuller: CompactPolynomial | None = None  # of more inputs; it may excuse a row, not accuse it

    def noise(self) -> float:
        """How far a single row of a sound machine strays."""
        return max(sqrt(self.fit.noise_variance), self.spread)

    def expected(self, x: Sequence[float]) -> float:
        """NaN where a needed input is missing."""
        return self.fit.at(x)

    def residual(self, x: Sequence[float], y: float) -> float:
        """The further x lies from the fitted region, the less is known, and the less it counts."""
        residual: float = (y - self.fit.at(x)) / self.fit.doubt(x)
        if self.fuller is not None:
            other: float = y - self.fuller.at(x)
            if fabs(other) < fabs(residual):
                return other
        return residual

    def has_jumped(self, x: Sequence[float], y: float) -> cython.bint:
        """Whether a row is a spike, beside the rows before it."""
        spike: float = SPIKE
        return fabs(self.residual(x, y) - self.smoothed) > spike * self.noise()

    def deviation(self, x: Sequence[float], y: float) -> float:
        """Take a row; return the smoothed residual in units of its sound spread.

        NaN where a needed input is missing.
        """
        residual: float = self.residual(x, y)
        if residual != residual:
            return residual
        self.smoothed = smoothed_after(
            self.smoothed, residual, self.last, self.noise(), self.departed
        )
        self.last = residual
        deviation: float = self.smoothed / self.spread_on(self.smoothed)
        normal: float = NORMAL_BELOW
        if fabs(deviation) > normal and self.fit.term_count:
            deviation = copysign(max(fabs(deviation) / self._unsureness(x), normal), deviation)
        else:
            self.leverage = 0.0
        self.departed = is_departure(deviation, self.departed)
        return deviation

    def spread_on(self, side: float) -> float:
        """For a rise if `side` is positive, else for a fall."""
        return max(self.spread, self.fall_spread) if side < 0 else self.spread

    def excess_leverage(self, x: Sequence[float]) -> float:
        """Beyond that of the rows that it was fitted on; 1 doubles the variance of an error."""
        excess: float = 0.0
        fit: CompactPolynomial | None
        for fit in (self.fit, self.fuller):
            if fit is not None:
                excess = max(excess, fit.leverage(x) - fit.term_count / fit.rows)
        return excess

    def _unsureness(self, x: Sequence[float]) -> float:
        """By how much the error of the fit itself widens the spread at x.

        Inputs that move together leave most of their box unseen. Noise averages out over the
        cycles there, and the error of the coefficients does not.
        """
        leverage: float = self.excess_leverage(x)
        self.leverage = max(leverage, self.leverage + SMOOTHING * (leverage - self.leverage))
        error: float = self.leverage * self.fit.noise_variance * self.wander
        return min(sqrt(1 + _MISFIT * error / (self.spread * self.spread)), _MOST_UNSURE)


def smoothed_after(
    smoothed: float, residual: float, last: float, noise: float, away: cython.bint
) -> float:
    """The running mean of residuals after one more, which no single spike moves far."""
    gain: float = SMOOTHING
    step: float = SPIKE
    step *= noise
    # Once it is `away`, two rows that agree are no spike: a large fault must show at its size.
    ahead: float = last - smoothed if away else 0.0
    smoothed += gain * min(max(residual - smoothed, min(-step, ahead)), max(step, ahead))
    # Two rows that are back end a departure. Else a large one would outlast its cause for long.
    reach: float = max(fabs(residual), fabs(last)) + step / 2
    return min(max(smoothed, -reach), reach)


def is_departure(deviation: float, was: cython.bint) -> cython.bint:
    limit: float = NORMAL_BELOW if was else ANOMALY_ABOVE
    return fabs(deviation) > limit
