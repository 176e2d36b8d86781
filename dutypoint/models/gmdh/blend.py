# cython: infer_types=True
"""Weights for several forecasts of one value, such that their weighted sum errs least.

    weights = C⁻¹ 1 / (1ᵀ C⁻¹ 1)

C holds the products of the forecasts' recent errors. A signal that wanders at two speeds at once
is followed better by a blend of a slow and a fast running mean than by any single one.
"""

from dataclasses import dataclass, field

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.cholesky import factor, solve
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.cholesky import factor, solve

_KEPT = 0.9  # of the products, from one refit to the next
_RIDGE = 0.01  # the errors are much alike, so without it the weights would be large and opposed


@dataclass(slots=True)
class Blend:
    weights: Floats
    products: Floats  # the tracking model adds each row's to the lower triangle
    errors: list[Floats] = field(default_factory=list)  # only in snapshots before format 3

    def __post_init__(self) -> None:
        for row in self.errors:
            self.products += np.outer(row, row)
        self.errors = []

    @classmethod
    def of(cls, errors: Floats) -> "Blend":
        """From rows with one error for each forecast."""
        count = errors.shape[1]
        blend = cls(np.full(count, 1 / count), errors.T @ errors)
        blend.refit()
        return blend

    def refit(self) -> None:
        products: Matrix = view(self.products)
        weights: Vector = view(self.weights)
        guarded: Matrix = view(self.products.copy())
        count: cython.Py_ssize_t = len(weights)
        squares = [products[i, i] for i in range(count)]
        if not 1e-200 < min(squares) <= max(squares) < 1e200:
            return  # a forecast is exact, and there is nothing to choose by
        scale: float = 1 / max(squares)
        for i in range(count):
            for j in range(count):
                guarded[i, j] *= scale * (1 + _RIDGE) if i == j else scale
                products[i, j] *= _KEPT
            weights[i] = 1.0
        factor(guarded, count, 1e-300)
        solve(guarded, count, weights)
        total: float = 0.0
        for i in range(count):
            total += weights[i]
        for i in range(count):
            weights[i] /= total
