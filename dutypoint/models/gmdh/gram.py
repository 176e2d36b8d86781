# cython: infer_types=True
"""Gram matrices: all that least squares needs to know of any number of rows.

A row is (terms…, target) less its level, so no constant term appears. Rows are dealt into the
parts A, B and C as 50, 40 and 10 in a hundred. Of each symmetric matrix only the upper triangle is
kept, row after row.
"""

from dataclasses import dataclass

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from dutypoint.models.arrays import Floats, Indices, view
from dutypoint.models.triangles import UPPER

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix, Vector
    from cython.cimports.dutypoint.models.cholesky import factor, invert, solve
else:
    from dutypoint.models.arrays import IndexVector, Matrix, Vector
    from dutypoint.models.cholesky import factor, invert, solve

RIDGE = 1e-10  # on a unit diagonal: keeps collinear terms solvable, and moves no sound fit
PART_OF_ROW = (0, 1, 0, 1, 0, 1, 0, 1, 0, 2)
_UNKNOWN = 100 * RIDGE  # on a unit diagonal: a direction with less has never been seen


@dataclass(slots=True)
class SplitGram:
    parts: Floats  # A, B and C: they are most of a station's memory
    rows: Floats  # how many rows each part stands for

    def __post_init__(self) -> None:
        if self.parts.ndim == 3:  # as in a snapshot of format 1
            self.parts = UPPER.packed(self.parts)

    @classmethod
    def of(cls, rows: Floats) -> "SplitGram":
        gram = cls(np.zeros((3, rows.shape[1], rows.shape[1])), np.zeros(3))
        gram.add(rows)
        return gram

    def squares(self) -> Floats:
        """A, B and C, each with the target last."""
        return UPPER.unpacked(self.parts)

    def total(self) -> Floats:
        """A + B + C, as its upper triangle."""
        total: Floats = self.parts[0] + self.parts[1] + self.parts[2]
        return total

    def add(self, rows: Floats) -> None:
        part_of_row = np.take(PART_OF_ROW, np.arange(len(rows)) % len(PART_OF_ROW))
        dealt = [rows[part_of_row == part] for part in range(3)]
        self.parts += UPPER.packed(np.array([part.T @ part for part in dealt]))
        self.rows += [len(part) for part in dealt]

    @cython.wraparound(False)
    def solve(self, terms: Indices) -> tuple[Floats, Floats]:
        """Coefficients of the terms on all rows, and their covariance per unit of noise."""
        size: cython.Py_ssize_t = len(terms)
        coefficients, covariance = np.zeros(size), np.zeros((size, size))
        square = UPPER.unpacked(self.total())
        total: Matrix = view(square)
        scale: Vector = view(unit_scale(square))
        chosen: IndexVector = view(terms)
        block: Matrix = view(np.zeros((size, size)))
        inverse: Matrix = view(covariance)
        for i in range(size):
            for j in range(i + 1):
                block[i, j] = total[chosen[i], chosen[j]] * scale[chosen[i]] * scale[chosen[j]]
            block[i, i] += RIDGE
        factor(block, size, RIDGE / 10)
        invert(block, size, inverse)
        for i in range(size):
            coefficient: float = 0.0
            for j in range(size):
                inverse[i, j] *= scale[chosen[i]] * scale[chosen[j]]
                coefficient += inverse[i, j] * total[chosen[j], total.shape[0] - 1]
            coefficients[i] = coefficient
        return coefficients, covariance

    @cython.wraparound(False)
    def forget(self, new_rows: Floats, share: float) -> None:
        """Forget at most this share, but only what new rows replace. Their Gram matrix is given.

        Plain exponential forgetting would lose the effect of an input that stands still for weeks.
        Here a direction in term space, whose new rows are λ of all that is known in it, loses

            share × λ / (λ + share / 2)

        of that. The least-squares solution is left as it was.
        """
        square, news = UPPER.unpacked(self.total()), UPPER.unpacked(new_rows)
        size: cython.Py_ssize_t = len(square) - 1
        fade: float = sqrt(1 - share)
        total: Matrix = view(square)
        recent: Matrix = view(news)
        scale: Vector = view(unit_scale(square))
        known: Matrix = view(np.zeros((size, size)))
        both: Matrix = view(np.zeros((size, size)))
        solution: Vector = view(np.zeros(size))
        unknown: float = _UNKNOWN
        for i in range(size):
            for j in range(i + 1):
                known[i, j] = total[i, j] * scale[i] * scale[j] + (unknown if i == j else 0.0)
                both[i, j] = recent[i, j] * scale[i] * scale[j] + share / 2 * known[i, j]
            solution[i] = total[i, size] * scale[i]
        factor(known, size, unknown / 10)
        solve(known, size, solution)
        factor(both, size, share * unknown / 20)
        inverted = np.zeros((size + 1, size + 1))
        inverse: Matrix = view(inverted)
        invert(both, size, inverse)
        for i in range(size):
            for j in range(size):
                inverse[i, j] *= (fade - 1) * scale[i] * scale[j]
        # Each old row (terms, fit + residual) becomes (shrunk terms, their fit + faded residual).
        mixing = inverted @ news
        change: Matrix = view(mixing)
        for i in range(size):
            change[i, i] += 1.0
            of_fit: float = -fade * solution[i] * scale[i]
            for j in range(size):
                of_fit += change[i, j] * solution[j] * scale[j]
            change[i, size] = of_fit
        change[size, size] = fade
        self.parts[:] = UPPER.packed(mixing.T @ self.squares() @ mixing)
        self.rows *= 1 - share


def unit_scale(gram: Floats) -> Floats:
    """Factors that give a Gram matrix a unit diagonal; 0 for a column that never varied."""
    factors = np.zeros(len(gram))
    square: Matrix = view(gram)
    scale: Vector = view(factors)
    for i in range(square.shape[0]):
        if square[i, i] > 1e-200:
            scale[i] = 1 / sqrt(square[i, i])
    return factors
