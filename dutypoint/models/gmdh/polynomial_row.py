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
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix
else:
    from dutypoint.models.arrays import IndexVector, Matrix

# The columns of `terms`, which ends with a matrix, and those of `inputs`, which begins with u_0.
_COEFFICIENT, _MEAN, _COVARIANCE = 0, 1, 2
_IS_READ, _ORIGIN, _LOW, _HIGH, _U = 0, 1, 2, 3, 4


@cython.final
@cython.cclass
class PolynomialRow:
    """Inputs that no term reads may be NaN."""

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
        left, right = (side.tolist() for side in basis.factors)
        pairs = [(left[term], right[term]) for term in terms.tolist()]
        factors = [factor for pair in pairs for factor in pair]
        self.intercept, self.is_curved = intercept, any(factors[::2])
        self.factors: IndexVector = view(np.array(factors, dtype=np.int64))
        table = np.empty((len(terms), _COVARIANCE + len(terms)))
        table[:, _COEFFICIENT], table[:, _MEAN] = coefficients, term_means
        table[:, _COVARIANCE:] = covariance
        self.terms: Matrix = view(table)
        table = np.zeros((len(low) + 1, _U + 1))
        table[1:, _ORIGIN], table[1:, _LOW], table[1:, _HIGH] = basis.origin, low, high
        self.inputs: Matrix = view(table)
        self.inputs[0, _U] = 1.0
        for at in range(len(self.factors)):
            self.inputs[self.factors[at], _IS_READ] = 1.0

    def _take(self, x: Sequence[float]) -> cython.void:
        for i in range(1, self.inputs.shape[0]):
            if self.inputs[i, _IS_READ]:
                value: float = x[i - 1]
                self.inputs[i, _U] = value - self.inputs[i, _ORIGIN]

    def _term(self, term: cython.Py_ssize_t) -> float:
        return self.inputs[self.factors[2 * term], _U] * self.inputs[self.factors[2 * term + 1], _U]

    def at(self, x: Sequence[float]) -> float:
        self._take(x)
        total: float = self.intercept
        for term in range(self.terms.shape[0]):
            total += self.terms[term, _COEFFICIENT] * self._term(term)
        return total

    def leverage(self, x: Sequence[float]) -> float:
        """What the coefficients' errors add to the value's variance, per unit of noise variance."""
        self._take(x)
        total: float = 0.0
        for i in range(self.terms.shape[0]):
            row: float = 0.0
            for j in range(i):
                row += self.terms[i, _COVARIANCE + j] * (self._term(j) - self.terms[j, _MEAN])
            offset: float = self._term(i) - self.terms[i, _MEAN]
            total += offset * (2 * row + self.terms[i, _COVARIANCE + i] * offset)
        return total

    def doubt(self, x: Sequence[float]) -> float:
        """By how much errors grow at x: 1 inside the fitted region, and more outside."""
        beyond: float = 0.0
        for i in range(1, self.inputs.shape[0]):
            if self.inputs[i, _IS_READ]:
                value: float = x[i - 1]
                low, high = self.inputs[i, _LOW], self.inputs[i, _HIGH]
                if not low <= value <= high:
                    width: float = max(high - low, 1e-3 * fabs(high) + 1e-12)
                    beyond = max(beyond, (low - value) / width, (value - high) / width)
        # The error of a square term grows with the square of the distance.
        return (1 + 2 * beyond) * (1 + 2 * beyond) if self.is_curved else 1 + 4 * beyond
