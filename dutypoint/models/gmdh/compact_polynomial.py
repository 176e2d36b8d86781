# cython: infer_types=True, wraparound=False
"""A fitted polynomial in the form that a station keeps: small, and quick at a single row.

    value = intercept + Σ coefficient × u_i × u_j,   with u = x − origin and u_0 = 1

`stored` gives the `Polynomial` back.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.math import fabs

from dutypoint.models.arrays import array_of, view
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.region import Region

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

# The columns of `terms`, and those of `inputs`, which begins with u_0. Each ends with a matrix.
_NUMBER, _I, _J, _COEFFICIENT, _MEAN, _COVARIANCE = 0, 1, 2, 3, 4, 5
_IS_READ, _ORIGIN, _U, _EDGES = 0, 1, 2, 3  # the region's smallest values, and then its largest


@cython.final
@cython.cclass
class CompactPolynomial:
    """Inputs that no term reads may be NaN."""

    def __init__(self, fit: Polynomial) -> None:
        self.intercept, self.noise_variance, self.rows = fit.intercept, fit.noise_variance, fit.rows
        self.products, self.term_count = fit.basis.products, len(fit.terms)
        left, right = fit.basis.factors
        numbers = fit.terms, left[fit.terms], right[fit.terms]
        table = np.column_stack([*numbers, fit.coefficients, fit.term_means, fit.covariance])
        self.terms: Matrix = view(np.ascontiguousarray(table))
        edges = np.concatenate([fit.region.smallest, fit.region.largest])
        table = np.zeros((edges.shape[1] + 1, _EDGES + len(edges)))
        table[1:, _ORIGIN], table[1:, _EDGES:] = fit.basis.origin, edges.T
        self.inputs: Matrix = view(table)
        self.high_column = _EDGES + len(fit.region.smallest)
        self.inputs[0, _U], self.is_curved = 1.0, False
        for term in range(self.term_count):
            self.inputs[self._factor(term, _I), _IS_READ] = 1.0
            self.inputs[self._factor(term, _J), _IS_READ] = 1.0
            self.is_curved = self.is_curved or self._factor(term, _I) > 0

    def stored(self) -> Polynomial:
        terms, inputs = array_of(self.terms), array_of(self.inputs)[1:].T
        return Polynomial(
            Basis(inputs[_ORIGIN].copy(), self.products),
            terms[:, _NUMBER].astype(np.int64),
            terms[:, _COEFFICIENT].copy(),
            self.intercept,
            terms[:, _MEAN].copy(),
            terms[:, _COVARIANCE:].copy(),
            self.noise_variance,
            self.rows,
            Region(inputs[_EDGES : self.high_column].copy(), inputs[self.high_column :].copy()),
        )

    @staticmethod
    def restored(fit: Polynomial) -> CompactPolynomial:
        return CompactPolynomial(fit)

    def low(self, i: cython.Py_ssize_t) -> float:
        """Of an input, in the fitted region."""
        return self.inputs[i + 1, self.high_column - 1]

    def high(self, i: cython.Py_ssize_t) -> float:
        return self.inputs[i + 1, self.high_column]

    def nearest(self, x: Sequence[float]) -> list[float]:
        """The point of the fitted region."""
        return [min(max(x[i], self.low(i)), self.high(i)) for i in range(len(x))]

    def _take(self, x: Sequence[float]) -> cython.void:
        for i in range(1, self.inputs.shape[0]):
            if self.inputs[i, _IS_READ]:
                value: float = x[i - 1]
                self.inputs[i, _U] = value - self.inputs[i, _ORIGIN]

    def _factor(self, term: cython.Py_ssize_t, side: cython.Py_ssize_t) -> cython.Py_ssize_t:
        return cython.cast(cython.Py_ssize_t, self.terms[term, side])

    def _term(self, term: cython.Py_ssize_t) -> float:
        return self.inputs[self._factor(term, _I), _U] * self.inputs[self._factor(term, _J), _U]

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
                low, high = self.low(i - 1), self.high(i - 1)
                if not low <= value <= high:
                    width: float = max(high - low, 1e-3 * fabs(high) + 1e-12)
                    beyond = max(beyond, (low - value) / width, (value - high) / width)
        # The error of a square term grows with the square of the distance.
        return (1 + 2 * beyond) * (1 + 2 * beyond) if self.is_curved else 1 + 4 * beyond
