# cython: infer_types=True, wraparound=False
"""A fitted polynomial at one row, as each cycle needs it.

value = intercept + Σ coefficient × u_i × u_j,   with u = x − origin and u_0 = 1
"""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.math import fabs

from dutypoint.models.arrays import Floats, Indices, view
from dutypoint.models.gmdh.basis import Basis

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix, Vector
else:
    from dutypoint.models.arrays import IndexVector, Matrix, Vector


@cython.final
@cython.cclass
class PolynomialRow:
    """Inputs that no term reads may be NaN."""

    intercept: float
    is_curved: cython.bint
    factors: IndexVector  # i and j of each term
    used: IndexVector  # the inputs that the terms read
    origin: Vector
    low: Vector  # of the fitted region
    high: Vector
    coefficients: Vector
    term_means: Vector
    covariance: Matrix
    u: Vector

    def __init__(
        self,
        basis: Basis,
        terms: Indices,
        intercept: float,
        coefficients: Floats,
        term_means: Floats,
        covariance: Floats,
        low: Floats,
        high: Floats,
    ) -> None:
        left, right = basis.factors
        self.intercept, self.is_curved = intercept, bool(left[terms].any())
        self.factors = view(np.column_stack([left[terms], right[terms]]).ravel())
        self.used = view(np.flatnonzero(basis.inputs_of(terms)))
        self.origin, self.low, self.high = view(basis.origin), view(low), view(high)
        self.coefficients, self.term_means = view(coefficients), view(term_means)
        self.covariance, self.u = view(covariance), view(np.ones(len(basis.origin) + 1))

    def _take(self, x: Sequence[float]) -> cython.void:
        for at in range(len(self.used)):
            value: float = x[self.used[at]]
            self.u[self.used[at] + 1] = value - self.origin[self.used[at]]

    def _term(self, term: cython.Py_ssize_t) -> float:
        return self.u[self.factors[2 * term]] * self.u[self.factors[2 * term + 1]]

    def at(self, x: Sequence[float]) -> float:
        self._take(x)
        total: float = self.intercept
        for term in range(len(self.coefficients)):
            total += self.coefficients[term] * self._term(term)
        return total

    def leverage(self, x: Sequence[float]) -> float:
        """What the coefficients' errors add to the value's variance, per unit of noise variance."""
        self._take(x)
        total: float = 0.0
        for i in range(len(self.coefficients)):
            row: float = 0.0
            for j in range(i):
                row += self.covariance[i, j] * (self._term(j) - self.term_means[j])
            offset: float = self._term(i) - self.term_means[i]
            total += offset * (2 * row + self.covariance[i, i] * offset)
        return total

    def doubt(self, x: Sequence[float]) -> float:
        """By how much errors grow at x: 1 inside the fitted region, and more outside."""
        beyond: float = 0.0
        for at in range(len(self.used)):
            value: float = x[self.used[at]]
            low, high = self.low[self.used[at]], self.high[self.used[at]]
            if not low <= value <= high:
                width: float = max(high - low, 1e-3 * fabs(high) + 1e-12)
                beyond = max(beyond, (low - value) / width, (value - high) / width)
        # The error of a square term grows with the square of the distance.
        return (1 + 2 * beyond) * (1 + 2 * beyond) if self.is_curved else 1 + 4 * beyond
