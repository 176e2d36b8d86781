"""Making a baseline model of a first fit: how far may a sound machine stray from it?"""

import math
from dataclasses import replace

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.baseline import SMOOTHING, BaselineModel
from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.training_rows import FirstFit

DRIFTS_ABOVE = 4.0  # of `wander`, which is 1 for noise and near 19 for a pure drift
_FOLDS = 4
_LONG_BASELINE = 400  # rows
_UNEXPLAINED = 0.25  # of the variance; a fit that leaves more does not even halve the spread


def freeze(first: FirstFit, least_spread: float, keep_terms: bool = False) -> BaselineModel:
    """Measure how far the smoothed residual strays on the rows of the first fit.

    A `least_spread` above 0 marks a signal of known meaning, whose drift is never harmless.
    """
    fit, x, y = first.polynomial, first.x, first.y
    errors, swing = _errors_out_of_time(first), y - y.mean()
    unseen = _smoothed_square(errors)
    explained = len(fit.terms) > 0 and (
        float(errors @ errors) < _UNEXPLAINED * float(swing @ swing)
        or unseen < _UNEXPLAINED * _smoothed_square(swing)
    )
    if not (explained or keep_terms):
        fit = _constant(fit, y)
    white = fit.noise_variance * SMOOTHING / (2 - SMOOTHING)
    variance = max(_smoothed_square(y - fit.predict(x)), white)
    # Residuals that wander during the baseline will wander further after it: the fit has
    # absorbed part of their drift, and they amount to few independent rows. A signal that
    # wanders and that nothing explains, such as a warming fluid, is tied to nothing at all.
    wander = variance / white if white > 0 else 1.0
    allowance = wander if explained or least_spread else _drift_allowance(wander, len(y))
    if explained:  # it will meet rows that it was not fitted on
        variance = max(variance, unseen)
    # No polynomial is exact: allow for a small share of the signal's own swing.
    floor = 0.02 * float(y.std()) + 1e-6 * float(np.abs(y).max()) + 1e-12
    spread = max(math.sqrt(variance * allowance + floor**2), least_spread)
    return BaselineModel(
        CompactPolynomial(fit),
        fit.basis.inputs_of(fit.terms),
        spread,
        explained=explained,
        wander=wander,
    )


def _drift_allowance(wander: float, rows: int) -> float:
    """On the variance of a signal that nothing explains.

    One that forgets within a few rows has shown all of its wander in a long baseline.
    """
    brief = DRIFTS_ABOVE * min(rows / _LONG_BASELINE, 1.0)
    return min(max(wander, wander**2 / 2), math.sqrt(wander) * max(wander / brief, 1.0) ** 4)


def _smoothed_square(residuals: Floats) -> float:
    level = total = 0.0
    for residual in residuals.tolist():
        level += SMOOTHING * (residual - level)
        total += level * level
    return total / len(residuals)


def _errors_out_of_time(first: FirstFit) -> Floats:
    """Of each stretch of the rows, as predicted by the terms fitted without that stretch.

    Any two signals that drift seem to explain each other, and rows dealt in turn cannot show
    otherwise. Such a fit goes wrong as soon as they part.
    """
    fit = first.polynomial
    y: Floats = first.y - first.y.mean()
    if not len(fit.terms):
        return y
    terms = fit.basis.expand(first.x)[:, fit.terms] - fit.term_means
    design = np.column_stack([np.ones(len(y)), terms / np.maximum(terms.std(axis=0), 1e-100)])
    fold, errors = np.arange(len(y)) * _FOLDS // len(y), np.empty(len(y))
    for held in (fold == number for number in range(_FOLDS)):
        solution = np.linalg.lstsq(design[~held], y[~held], rcond=1e-8)[0]
        errors[held] = y[held] - design[held] @ solution
    return errors


def _constant(fit: Polynomial, y: Floats) -> Polynomial:
    if not len(fit.terms):
        return fit
    return replace(
        fit,
        terms=np.zeros(0, dtype=np.int64),
        coefficients=np.zeros(0),
        intercept=float(y.mean()),
        term_means=np.zeros(0),
        covariance=np.zeros((0, 0)),
        noise_variance=float(y.var(ddof=1)),
    )
