# cython: infer_types=True, wraparound=False
"""The tracking model: a GMDH polynomial that follows a machine, in bounded memory.

    y = level + coefficients · terms(x) + noise

Wear and unmeasured causes move the level much faster than they change the coefficients. So each
row is taken relative to a running mean of the rows before it, which removes the level. Several
running means are kept, from slow to fast, and the next row is predicted from the blend of them
that has lately erred least. Coefficients follow every row by recursive least squares.

    error variance = variance × (1 + misfit × leverage)

Were the truth a polynomial, `misfit` would be 1. It is learned, because no machine is one: a model
that is exact while nothing moves can still be well off after a large move.

This file does the work of each row, on the arrays of a `TrackedFit`.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.math import exp, fabs, sqrt

from dutypoint.models.arrays import Floats, Indices, view
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.gram import PART_OF_ROW
from dutypoint.models.gmdh.levels import GAINS
from dutypoint.models.gmdh.region import Region
from dutypoint.models.gmdh.tracked_fit import BLOCK, MOST_MISFIT, TrackedFit

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

_COVERAGE = 0.95
_SPIKE = 6.0  # deviations; a row further out is not learned from
_FAR = 2.0  # nor is one this many widths outside the region
_SHIFT_AFTER = 3  # so many such rows on end: the level has moved
_OUTAGE_AFTER = 12  # rows, after which it goes on without an input
_FULL_WEIGHT = 2.5  # deviations; further out, a row counts less

# The rows of its tables. Each table begins with the working of the row at hand, and ends with a
# matrix. The arrays of the `TrackedFit` are parts of these tables.
_VALUE = 0  # of `inputs`; a missing one is filled in
_ORIGIN = 1
_EDGES = 2  # the region's smallest values, and then its largest
_ROW = 0  # of `columns`
_RELATIVE = 1  # to the best running mean
_MEANS = 2
_OFFSET = 0  # of `chosen`; from the best running mean
_DIRECTION = 1  # covariance × offsets
_TERM = 2  # its column in `columns`
_EARLIER = 3  # the coefficients at the block's start
_PULL = 4
_COEFFICIENT = 5
_COVARIANCE = 6
_PREDICTED = 0  # of `levels`
_DEALT = 1  # its first three count the rows in the parts of the Gram matrix
_SCORE = 2
_WEIGHT = 3
_PRODUCTS = 4


def _table(empty: int, *parts: Floats | Indices) -> Floats:
    """So many empty rows, and then these."""
    rows = [part[None] if part.ndim == 1 else part for part in parts]
    return np.concatenate([np.zeros((empty, rows[0].shape[1])), *rows])


@cython.final
@cython.cclass
class TrackingModel:
    """After `predict`, `mean` and `half_width` give the row's 95 % interval.

    `tracking.pxd` lists and explains its attributes.
    """

    def __init__(self, fit: TrackedFit) -> None:
        assert fit.blend is not None
        self._fit, self.predicted, self.blind, self.best = fit, False, False, 0
        self.mean = self.half_width = self.leverage = self.deviation = 0.0
        self.level_rows, self.suspects = fit.level_rows, fit.suspects
        self.variance, self.misfit, self.blind_rows = fit.variance, fit.misfit, fit.blind_rows
        self.coverage_factor, self.least_variance = fit.coverage_factor, fit.resolution**2
        self.products, self.gram = fit.basis.products, view(fit.gram.parts)
        region, blend = fit.region, fit.blend
        table = _table(_ORIGIN, fit.basis.origin, region.smallest, region.largest)
        middle = _EDGES + len(region.smallest)
        fit.region = Region(table[_EDGES:middle], table[middle:])
        fit.basis = Basis(table[_ORIGIN], fit.basis.products)
        self.inputs: Matrix = view(table)
        table = _table(_MEANS, fit.levels)
        self.columns: Matrix = view(table)
        fit.levels = table[_MEANS:]
        table = _table(_SCORE, fit.scores, blend.weights, blend.products)
        fit.scores, blend.weights, blend.products = table[_SCORE], table[_WEIGHT], table[_PRODUCTS:]
        table[_DEALT, :3], fit.gram.rows = fit.gram.rows, table[_DEALT, :3]
        self.levels: Matrix = view(table)
        self._begin_block()

    def _begin_block(self) -> None:
        fit, forgetting = self._fit, self._fit.forgetting
        self.block_rows, self.votes, self.vote_squares = fit.block_rows, fit.votes, fit.vote_squares
        table = _table(
            _TERM,
            fit.terms,
            forgetting.coefficients,
            forgetting.pull,
            fit.coefficients,
            fit.covariance,
        )
        fit.coefficients, fit.covariance = table[_COEFFICIENT], table[_COVARIANCE:]
        forgetting.coefficients, forgetting.pull = table[_EARLIER], table[_PULL]
        self.chosen: Matrix = view(table)

    @property
    def fit(self) -> TrackedFit:
        fit = self._fit
        fit.level_rows, fit.suspects = self.level_rows, self.suspects
        fit.variance, fit.misfit, fit.blind_rows = self.variance, self.misfit, self.blind_rows
        fit.coverage_factor = self.coverage_factor
        fit.block_rows, fit.votes, fit.vote_squares = self.block_rows, self.votes, self.vote_squares
        return fit

    def stored(self) -> TrackedFit:
        return self.fit

    @staticmethod
    def restored(fit: TrackedFit) -> TrackingModel:
        return TrackingModel(fit)

    def end_block(self) -> None:
        self.fit.end_block()
        self._begin_block()

    def predict(self, x: Sequence[float]) -> cython.bint:
        """False while an input that the model needs has only lately gone missing (NaN)."""
        levels, inputs = self.levels, self.inputs
        best: cython.Py_ssize_t = 0
        for level in range(levels.shape[1]):
            if levels[_SCORE, level] < levels[_SCORE, best]:
                best = level
        self.best, self.blind = best, False
        for i in range(inputs.shape[1]):
            value: float = x[i]
            if value != value:
                self.blind = self.blind or self._fit.basis.inputs_of(self._fit.terms)[i]
                value = inputs[_ORIGIN, i] + self.columns[_MEANS + best, i]
            inputs[_VALUE, i] = value
        self.predicted = not (self.blind and self.blind_rows < _OUTAGE_AFTER)
        if self.predicted:
            self._expand()
            self._predict()
        return self.predicted

    def _expand(self) -> cython.void:
        """In the order of `Basis.factors`."""
        columns, count = self.columns, self.inputs.shape[1]
        for i in range(count):
            columns[_ROW, i] = self.inputs[_VALUE, i] - self.inputs[_ORIGIN, i]
        at = count
        for i in range(count):
            for j in range(i, count if self.products else i + 1):
                columns[_ROW, at] = columns[_ROW, i] * columns[_ROW, j]
                at += 1

    def _predict(self) -> cython.void:
        columns, chosen, levels = self.columns, self.chosen, self.levels
        for level in range(levels.shape[1]):
            levels[_PREDICTED, level] = columns[_MEANS + level, columns.shape[1] - 1]
        for i in range(chosen.shape[1]):
            term, coefficient = (
                cython.cast(cython.Py_ssize_t, chosen[_TERM, i]),
                chosen[_COEFFICIENT, i],
            )
            value: float = columns[_ROW, term]
            for level in range(levels.shape[1]):
                levels[_PREDICTED, level] += (value - columns[_MEANS + level, term]) * coefficient
            chosen[_OFFSET, i] = value - columns[_MEANS + self.best, term]
            chosen[_DIRECTION, i] = 0.0
        self.mean = 0.0
        for level in range(levels.shape[1]):
            self.mean += levels[_WEIGHT, level] * levels[_PREDICTED, level]
        for j in range(chosen.shape[1]):
            offset: float = chosen[_OFFSET, j]
            for i in range(chosen.shape[1]):
                chosen[_DIRECTION, i] += chosen[_COVARIANCE + j, i] * offset
        leverage: float = 0.0
        for i in range(chosen.shape[1]):
            leverage += chosen[_OFFSET, i] * chosen[_DIRECTION, i]
        self.leverage = max(leverage, 0.0)
        noise: float = max(self.variance, self.least_variance)
        self.deviation = sqrt(noise * (1 + self.misfit * self.leverage))
        self.half_width = self.coverage_factor * self.deviation

    def learn(self, y: float) -> cython.bint:
        """The outcome of the row that was last predicted. True if `end_block` is then due."""
        if not self.predicted:
            self.blind_rows += 1
            return False
        if not self.blind:
            self.blind_rows = 0
        surprise: float = fabs(y - self.mean) / self.deviation
        if not surprise < 1e100:  # no number, or too large to square
            return False
        self._calibrate(surprise)
        columns, levels, beyond = self.columns, self.levels, self._beyond()
        columns[_ROW, columns.shape[1] - 1] = y
        if surprise > _SPIKE or beyond > _FAR:
            self.suspects += 1
            if self.suspects < _SHIFT_AFTER:
                return False
            self.level_rows = 1  # a jump says nothing of the coefficients; only the level takes it
        else:
            if not self.blind:
                self._learn_slopes(y, _FULL_WEIGHT / max(surprise, _FULL_WEIGHT))
            self.level_rows += 1
            for level in range(levels.shape[1]):
                error: float = y - levels[_PREDICTED, level]
                levels[_SCORE, level] += 0.02 * (error * error - levels[_SCORE, level])
        for level in range(levels.shape[1]):
            gain: float = GAINS[level]
            gain = max(gain, 1 / self.level_rows)
            for i in range(columns.shape[1]):
                columns[_MEANS + level, i] += gain * (columns[_ROW, i] - columns[_MEANS + level, i])
        self.suspects = 0
        if beyond > 0:
            self._widen_region()
        return self.block_rows >= BLOCK

    def _calibrate(self, surprise: float) -> cython.void:
        """Follow the size of the errors, and the multiple of it that holds 95 % of them."""
        square: float = min(surprise * surprise, 16.0)
        of_move: float = 1 - 1 / (1 + self.misfit * self.leverage)
        noise: float = max(self.variance, self.least_variance)
        self.variance += 0.03 * (1 - of_move) * (square * noise - self.variance)
        most: float = MOST_MISFIT
        self.misfit = min(max(self.misfit * exp(0.03 * of_move * (square - 1)), 1.0), most)
        missed: float = 1.0 if surprise > self.coverage_factor else 0.0
        factor: float = self.coverage_factor + 0.05 * (missed - (1 - _COVERAGE))
        self.coverage_factor = min(max(factor, 1.5), 4.0)

    def _learn_slopes(self, y: float, weight: float) -> cython.void:
        chosen, levels = self.chosen, self.levels
        for i in range(levels.shape[1]):
            error: float = weight * (y - levels[_PREDICTED, i])
            for j in range(i + 1):
                levels[_PRODUCTS + i, j] += error * (y - levels[_PREDICTED, j])
        gain: float = weight / (1 + weight * self.leverage)
        error, root = gain * (y - levels[_PREDICTED, self.best]), sqrt(gain)
        missed: float = y - self.columns[_MEANS + self.best, self.columns.shape[1] - 1]
        pulled: float = 0.0
        for i in range(chosen.shape[1]):
            missed -= chosen[_OFFSET, i] * chosen[_EARLIER, i]
            pulled += chosen[_OFFSET, i] * chosen[_PULL, i]
            chosen[_COEFFICIENT, i] += chosen[_DIRECTION, i] * error
            chosen[_DIRECTION, i] *= root
        for i in range(chosen.shape[1]):
            own: float = chosen[_DIRECTION, i]
            for j in range(chosen.shape[1]):
                chosen[_COVARIANCE + i, j] -= own * chosen[_DIRECTION, j]
        vote: float = weight * missed * pulled
        self.votes += vote
        self.vote_squares += vote * vote
        self._add_to_gram(weight)

    def _add_to_gram(self, weight: float) -> cython.void:
        gram, columns, size = self.gram, self.columns, self.columns.shape[1]
        for i in range(size):
            columns[_RELATIVE, i] = columns[_ROW, i] - columns[_MEANS + self.best, i]
        part: cython.Py_ssize_t = PART_OF_ROW[self.block_rows % len(PART_OF_ROW)]
        start: cython.Py_ssize_t = 0
        for i in range(size):
            own: float = weight * columns[_RELATIVE, i]
            for j in range(i, size):
                gram[part, start + j] += own * columns[_RELATIVE, j]
            start += size - i - 1
        self.levels[_DEALT, part] += 1
        self.block_rows += 1

    def _beyond(self) -> float:
        """How far the row lies outside the region, in widths of an input's range."""
        inputs, middle = self.inputs, (_EDGES + self.inputs.shape[0]) // 2
        beyond: float = 0.0
        for i in range(inputs.shape[1]):
            low, value, high = inputs[middle - 1, i], inputs[_VALUE, i], inputs[middle, i]
            if not low <= value <= high:
                width: float = max(high - low, 1e-3 * fabs(high) + 1e-12)
                beyond = max(beyond, (low - value) / width, (value - high) / width)
        return beyond

    def _widen_region(self) -> cython.void:
        """Each input takes the place of the region's edge, where it lies beyond that."""
        inputs, last = self.inputs, self.inputs.shape[0] - 1
        for i in range(inputs.shape[1]):
            low = high = inputs[_VALUE, i]
            for rank in range((last + 1 - _EDGES) // 2):
                if low < inputs[_EDGES + rank, i]:
                    inputs[_EDGES + rank, i], low = low, inputs[_EDGES + rank, i]
                if high > inputs[last - rank, i]:
                    inputs[last - rank, i], high = high, inputs[last - rank, i]
