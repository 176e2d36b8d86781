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

from dutypoint.models.arrays import view
from dutypoint.models.gmdh.gram import PART_OF_ROW
from dutypoint.models.gmdh.levels import GAINS
from dutypoint.models.gmdh.tracked_fit import BLOCK, MOST_MISFIT, TrackedFit

_COVERAGE = cython.declare(cython.double, 0.95)
_SPIKE = cython.declare(cython.double, 6.0)  # deviations; a row further out is not learned from
_FAR = cython.declare(cython.double, 2.0)  # nor is one this many widths outside the region
_SHIFT_AFTER = cython.declare(cython.int, 3)  # so many such rows on end: the level has moved
_OUTAGE_AFTER = cython.declare(cython.int, 12)  # rows, after which it goes on without an input
_FULL_WEIGHT = cython.declare(cython.double, 2.5)  # deviations; further out, a row counts less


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
        self.origin, self.products = view(fit.basis.origin), fit.basis.products
        self.smallest, self.largest = view(fit.region.smallest), view(fit.region.largest)
        self.levels, self.scores = view(fit.levels), view(fit.scores)
        self.weights, self.error_products = view(fit.blend.weights), view(fit.blend.products)
        self.gram, self.gram_rows = view(fit.gram.parts), view(fit.gram.rows)
        size = fit.levels.shape[1]
        self.inputs, self.means = view(np.zeros(len(self.origin))), view(np.zeros(len(GAINS)))
        self.row, self.offsets = view(np.zeros(size)), view(np.zeros(size))
        self.direction = view(np.zeros(size))
        self._begin_block()

    def _begin_block(self) -> None:
        fit = self._fit
        self.block_rows, self.votes, self.vote_squares = fit.block_rows, fit.votes, fit.vote_squares
        self.terms, self.coefficients = view(fit.terms), view(fit.coefficients)
        self.covariance = view(fit.covariance)
        self.pull, self.earlier = view(fit.forgetting.pull), view(fit.forgetting.coefficients)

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
        best: cython.Py_ssize_t = 0
        for level in range(len(self.scores)):
            if self.scores[level] < self.scores[best]:
                best = level
        self.best, self.blind = best, False
        for i in range(len(self.inputs)):
            value: float = x[i]
            if value != value:
                self.blind = self.blind or self._fit.basis.inputs_of(self._fit.terms)[i]
                value = self.origin[i] + self.levels[best, i]
            self.inputs[i] = value
        self.predicted = not (self.blind and self.blind_rows < _OUTAGE_AFTER)
        if self.predicted:
            self._expand()
            self._predict()
        return self.predicted

    def _expand(self) -> cython.void:
        """In the order of `Basis.factors`."""
        row, count = self.row, len(self.inputs)
        for i in range(count):
            row[i] = self.inputs[i] - self.origin[i]
        at = count
        for i in range(count):
            for j in range(i, count if self.products else i + 1):
                row[at] = row[i] * row[j]
                at += 1

    def _predict(self) -> cython.void:
        terms, levels, row, offsets = self.terms, self.levels, self.row, self.offsets
        coefficients, covariance, direction = self.coefficients, self.covariance, self.direction
        count, self.mean = len(terms), 0.0
        for level in range(len(self.means)):
            mean: float = levels[level, len(row) - 1]
            for i in range(count):
                mean += (row[terms[i]] - levels[level, terms[i]]) * coefficients[i]
            self.means[level] = mean
            self.mean += self.weights[level] * mean
        for i in range(count):
            offsets[i], direction[i] = row[terms[i]] - levels[self.best, terms[i]], 0.0
        for j in range(count):
            offset: float = offsets[j]
            for i in range(count):
                direction[i] += covariance[j, i] * offset
        leverage: float = 0.0
        for i in range(count):
            leverage += offsets[i] * direction[i]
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
        row, levels, beyond = self.row, self.levels, self._beyond()
        row[len(row) - 1] = y
        if surprise > _SPIKE or beyond > _FAR:
            self.suspects += 1
            if self.suspects < _SHIFT_AFTER:
                return False
            self.level_rows = 1  # a jump says nothing of the coefficients; only the level takes it
        else:
            if not self.blind:
                self._learn_slopes(y, sqrt(_FULL_WEIGHT / max(surprise, _FULL_WEIGHT)))
            self.level_rows += 1
            for level in range(len(self.means)):
                error: float = y - self.means[level]
                self.scores[level] += 0.02 * (error * error - self.scores[level])
        for level in range(len(self.means)):
            gain: float = GAINS[level]
            gain = max(gain, 1 / self.level_rows)
            for i in range(len(row)):
                levels[level, i] += gain * (row[i] - levels[level, i])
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
        count, direction, covariance = len(self.terms), self.direction, self.covariance
        for i in range(len(self.means)):
            error: float = weight * weight * (y - self.means[i])
            for j in range(i + 1):
                self.error_products[i, j] += error * (y - self.means[j])
        error = weight * weight * (y - self.means[self.best])
        spread: float = 1 + weight * weight * self.leverage
        root: float = weight / sqrt(spread)
        missed: float = y - self.levels[self.best, len(self.row) - 1]
        pulled: float = 0.0
        for i in range(count):
            missed -= self.offsets[i] * self.earlier[i]
            pulled += self.offsets[i] * self.pull[i]
            self.coefficients[i] += direction[i] * (error / spread)
            direction[i] *= root
        for i in range(count):
            own: float = direction[i]
            for j in range(count):
                covariance[i, j] -= own * direction[j]
        vote: float = weight * weight * missed * pulled
        self.votes += vote
        self.vote_squares += vote * vote
        self._add_to_gram(weight)

    def _add_to_gram(self, weight: float) -> cython.void:
        gram, relative, size = self.gram, self.offsets, len(self.row)
        for i in range(size):
            relative[i] = weight * (self.row[i] - self.levels[self.best, i])
        part: cython.Py_ssize_t = PART_OF_ROW[self.block_rows % len(PART_OF_ROW)]
        start: cython.Py_ssize_t = 0
        for i in range(size):
            own: float = relative[i]
            for j in range(i, size):
                gram[part, start + j] += own * relative[j]
            start += size - i - 1
        self.gram_rows[part] += 1
        self.block_rows += 1

    def _beyond(self) -> float:
        """How far the row lies outside the region, in widths of an input's range."""
        beyond: float = 0.0
        for i in range(len(self.inputs)):
            low, high = self.smallest[self.smallest.shape[0] - 1, i], self.largest[0, i]
            if not low <= self.inputs[i] <= high:
                outside: float = max(low - self.inputs[i], self.inputs[i] - high)
                beyond = max(beyond, outside / max(high - low, 1e-3 * fabs(high) + 1e-12))
        return beyond

    def _widen_region(self) -> cython.void:
        """Each input takes the place of the region's edge, where it lies beyond that."""
        smallest, largest, last = self.smallest, self.largest, self.smallest.shape[0] - 1
        for i in range(len(self.inputs)):
            low: float = self.inputs[i]
            high: float = self.inputs[i]
            for rank in range(last + 1):
                if low < smallest[rank, i]:
                    smallest[rank, i], low = low, smallest[rank, i]
                if high > largest[last - rank, i]:
                    largest[last - rank, i], high = high, largest[last - rank, i]
