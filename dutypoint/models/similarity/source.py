# cython: infer_types=True, wraparound=False
"""One meter's record: its noise, and its rows since they last went into a fit's evidence.

Rows are averaged until the machines move, to lessen the noise. A mean of k rows is divided by

    error = √(variance / k + lack of fit²)

and the noise on its terms is told by the differences between its rows.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt

from dutypoint.models.arrays import array_of, view
from dutypoint.models.similarity.refit import BLOCK
from dutypoint.models.similarity.stored import StoredSource

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
else:
    from dutypoint.models.arrays import Matrix, Vector

_OFFERED = cython.declare(cython.Py_ssize_t, BLOCK)  # where this cycle's row waits
_MOVED = cython.declare(cython.double, 0.025)  # of a row's largest term
_LACK_OF_FIT = cython.declare(cython.double, 0.001)  # of a mean of rows, however many they are
_LEAST_NOISE = cython.declare(cython.double, 3e-4)
_LEAN_GAIN = cython.declare(cython.double, 0.15)
_LEANS = cython.declare(cython.double, 1.2)  # four standard deviations of that running mean


@cython.final
@cython.cclass
class Source:
    """It speaks of `width` coefficients from `start`.

    A row holds their terms, the target, and 1 if it begins a new mean.
    """

    def __init__(self, start: int, width: int, record: StoredSource) -> None:
        self.start, self.width, self.is_offered = start, width, False
        self.variance, self.seen, self.lean = record.variance, record.seen, record.lean
        self.news = 0.0  # what its means tell the fit, over what that knew without them
        self.odd, self.since_jump = record.odd, record.since_jump
        rows, self.count = np.zeros((BLOCK + 1, width + 2)), len(record.rows)
        rows[: self.count] = record.rows.reshape(-1, width + 2)
        self.rows: Matrix = view(rows)

    def stored(self) -> StoredSource:
        rows = array_of(self.rows)[: self.count].copy()
        return StoredSource(self.variance, self.seen, self.odd, self.since_jump, self.lean, rows)

    @cython.cfunc
    def note_miss(self, miss: float, doubt: float) -> float:
        """Returns its lean, if that shows a change too slow for a jump and too quick for wear."""
        self.seen += 1
        off: float = miss - self.lean
        seen: float = off * off * self.variance / (self.variance + doubt)
        gain: float = max(1.0 / (self.seen + 1), 0.01)
        self.variance += gain * (max(seen, _LEAST_NOISE * _LEAST_NOISE) - self.variance)
        self.lean += _LEAN_GAIN * off
        return self.lean if fabs(self.lean) > _LEANS * sqrt(self.variance + doubt) else 0.0

    @cython.cfunc
    def offer(self, row: Vector, target: float) -> cython.void:
        for i in range(self.width):
            self.rows[_OFFERED, i] = row[self.start + i]
        self.rows[_OFFERED, self.width], self.is_offered = target, True

    @cython.cfunc
    def has_moved(self) -> cython.bint:
        """Whether the offered row is far from the first of the present mean."""
        first: cython.Py_ssize_t = self.count - 1
        if first < 0:
            return False
        while first and not self.rows[first, self.width + 1]:
            first -= 1
        largest: float = 0.0
        moved: float = 0.0
        for i in range(self.width):
            largest = max(largest, fabs(self.rows[_OFFERED, i]))
            moved = max(moved, fabs(self.rows[_OFFERED, i] - self.rows[first, i]))
        return moved > max(_MOVED, 6 * sqrt(self.variance)) * largest

    @cython.cfunc
    def take_offer(self, begins_mean: cython.bint) -> cython.void:
        for i in range(self.width + 1):
            self.rows[self.count, i] = self.rows[_OFFERED, i]
        self.rows[self.count, self.width + 1] = 1.0 if begins_mean else 0.0
        self.count, self.is_offered = self.count + 1, False

    @cython.cfunc
    def _error_of_mean(self, count: cython.Py_ssize_t) -> float:
        return sqrt(self.variance / count + _LACK_OF_FIT * _LACK_OF_FIT)

    @cython.cfunc
    def next_mean(self, first: cython.Py_ssize_t, mean: Vector) -> cython.Py_ssize_t:
        """Fills in the weighted mean that begins at this row. Returns where the next begins."""
        rows: Matrix = self.rows
        end: cython.Py_ssize_t = first + 1
        while end < self.count and not rows[end, self.width + 1]:
            end += 1
        weight: float = 1 / ((end - first) * self._error_of_mean(end - first))
        for i in range(self.width + 1):
            total: float = 0.0
            for k in range(first, end):
                total += rows[k, i]
            mean[i] = weight * total
        return end

    @cython.cfunc
    def close(
        self, grams: Matrix, noise: Vector, part: cython.Py_ssize_t, mean: Vector
    ) -> cython.void:
        """Moves its rows into the evidence's halves of matrices."""
        rows: Matrix = self.rows
        target: cython.Py_ssize_t = len(mean) - 1
        first: cython.Py_ssize_t = 0
        while first < self.count:
            end = self.next_mean(first, mean)
            for i in range(self.width + 1):
                row = self.start + i if i < self.width else target
                for j in range(i + 1):
                    at = row * (row + 1) // 2 + (self.start + j if j < self.width else target)
                    grams[0, at] += mean[i] * mean[j]
                    grams[1 + part, at] += mean[i] * mean[j]
            count = end - first
            scale = 1 / (sqrt(2.0 * count * max(count - 1, 1)) * self._error_of_mean(count))
            for k in range(first + 1, end):
                for i in range(self.width):
                    mean[i] = scale * (rows[k, i] - rows[k - 1, i])
                for i in range(self.width):
                    row = self.start + i
                    for j in range(i + 1):
                        noise[row * (row + 1) // 2 + self.start + j] += mean[i] * mean[j]
            first = end
        self.count = 0
