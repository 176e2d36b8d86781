"""A least-squares baseline, and the error of its sum over other hours.

The error of a weighted sum is itself a weighted sum of residuals, c·e: the weights of the later
hours, less what each hour of the baseline adds to the prediction. So

    variance = σ² Σ_ij c_i c_j ρ^|t_i - t_j|

c grows with the distance from what the baseline saw. The residuals are those of hours that were
held out of the fit, since a fit flatters itself. σ and ρ are taken from them hour by hour, and from
their means over longer blocks, and the largest variance counts: a slow wander hides in the noise of
single hours. Forms that fit almost as well add their disagreement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Mask
from dutypoint.models.energy_baseline.terms import Terms

_FOLDS = 8
_BLOCKS = (1, 3, 6, 24, 168)  # hours
_LEAST_BLOCKS = 8
_MOST_CORRELATION = 0.95
_LEAST_FREEDOM = 5.0
_AS_GOOD = 1.05  # a simpler form is chosen if its error is within this multiple of the least
_PLAUSIBLE = 1.5
_RANK = 1e-9


@dataclass(frozen=True)
class Estimate:
    value: float = 0.0
    variance: float = 0.0
    freedom: float = math.inf  # of the variance

    def __add__(self, other: "Estimate") -> "Estimate":
        """Of independent errors, with the Welch-Satterthwaite degrees of freedom."""
        variance = self.variance + other.variance
        spread = sum(one.variance**2 / one.freedom for one in (self, other))
        freedom = variance**2 / spread if spread else math.inf
        return Estimate(self.value + other.value, variance, freedom)

    @property
    def reach(self) -> float:
        """Half of its 95 % interval."""
        from scipy.special import stdtrit  # slow to load, and only a measured saving needs it

        return float(stdtrit(min(self.freedom, 1e6), 0.975)) * math.sqrt(self.variance)


class Form:
    """One set of terms, fitted to the baseline's rows."""

    def __init__(self, terms: Terms, y: Floats, baseline: Mask) -> None:
        self.names, self.columns = list(terms), np.column_stack(list(terms.values()))
        x, known = self.columns[baseline], y[baseline]
        self.inverse = np.linalg.pinv(x, _RANK)
        self.coefficients = self.inverse @ known
        self.held_out = np.empty(len(known))
        for fold in np.array_split(np.arange(len(known)), _FOLDS):
            rest = np.delete(x, fold, 0), np.delete(known, fold)
            self.held_out[fold] = known[fold] - x[fold] @ np.linalg.lstsq(*rest, rcond=_RANK)[0]
        self.error = float(np.sqrt(np.mean(self.held_out**2)))

    @property
    def predicted(self) -> Floats:
        return np.asarray(self.columns @ self.coefficients)


class Regression:
    def __init__(self, forms: Sequence[Terms], y: Floats, baseline: Mask, times: Floats) -> None:
        """`forms` from the simplest on. `times` are in hours."""
        self._baseline, self._times = baseline, times
        fitted = [Form(terms, y, baseline) for terms in forms]
        least = min(form.error for form in fitted) + 1e-9 * float(np.abs(y[baseline]).mean())
        self.form = next(form for form in fitted if form.error <= _AS_GOOD * least)
        self._plausible = [form for form in fitted if form.error <= _PLAUSIBLE * least]

    def total(self, weights: Floats) -> Estimate:
        """Of what the rows would have read. Those of the baseline have the weight 0."""
        value = float(weights @ self.form.predicted)
        errors = [self._error(form, weights) for form in self._plausible]
        apart = [(float(weights @ form.predicted) - value) ** 2 for form in self._plausible]
        variance = np.mean([error.variance for error in errors]) + np.mean(apart)
        return Estimate(value, float(variance), self._error(self.form, weights).freedom)

    def _error(self, form: Form, weights: Floats) -> Estimate:
        shares = weights.copy()
        shares[self._baseline] -= weights @ form.columns @ form.inverse
        return correlated_error(self._times, shares, self._baseline, form.held_out)


def correlated_error(times: Floats, shares: Floats, known: Mask, residuals: Floats) -> Estimate:
    """Of Σ shares × residual over all rows, from the residuals of the `known` ones."""
    step, worst = float(np.diff(times).min()), Estimate()
    for length in sorted({max(round(hours / step), 1) for hours in _BLOCKS}):
        numbers = np.round((times - times[0]) / step) // length
        blocks, of_row = np.unique(numbers, return_inverse=True)
        counts = np.bincount(of_row[known], minlength=len(blocks))
        seen = counts > length / 2
        if length > 1 and seen.sum() < _LEAST_BLOCKS:
            break
        means = np.bincount(of_row[known], residuals, len(blocks))[seen] / counts[seen]
        rho = _correlation(blocks[seen], means)
        weights = np.bincount(of_row, shares).astype(float)
        variance = float(np.mean(means**2)) * _quadratic_form(blocks, weights, rho)
        if variance >= worst.variance:
            independent = len(means) * (1 - rho**2) / (1 + rho**2)
            worst = Estimate(0.0, variance, max(independent - 1, _LEAST_FREEDOM))
    return worst


def _correlation(numbers: Floats, values: Floats) -> float:
    """Of neighbours, with Kendall's correction for a short series."""
    pairs = np.diff(numbers) == 1
    if not (pairs.any() and values.any()):
        return 0.0
    rho = float(np.mean((values[1:] * values[:-1])[pairs]) / np.mean(values**2))
    return min(max(rho + (1 + 3 * rho) / len(values), 0.0), _MOST_CORRELATION)


def _quadratic_form(numbers: Floats, weights: Floats, rho: float) -> float:
    """Σ_ij w_i w_j ρ^|n_i - n_j|, in one pass.

    >>> _quadratic_form(np.array([0.0, 2.0]), np.array([1.0, 3.0]), 0.5)
    11.5
    """
    earlier = total = 0.0
    fading = rho ** np.diff(numbers, prepend=numbers[0])
    for weight, fade in zip(weights.tolist(), fading.tolist(), strict=True):
        earlier *= fade
        total += weight * (weight + 2 * earlier)
        earlier += weight
    return total
