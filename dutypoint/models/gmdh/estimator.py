"""GMDH as a scikit-learn regressor."""

from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.selection import Criterion


class GMDHRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A polynomial of degree at most 2, its terms chosen by combinatorial GMDH.

    `criterion` is "regularity" (a fit on one part of the rows must predict another) or "bias"
    (fits on two parts must agree). After `fit`, `terms_` names the chosen terms, `coef_` and
    `intercept_` hold their coefficients, and `formula_` writes the polynomial out.

    >>> x = np.random.default_rng(0).uniform(size=(200, 3))
    >>> GMDHRegressor().fit(x, 2 + 3 * x[:, 0] * x[:, 2] - x[:, 1] ** 2).formula_
    '2 + 3*x0*x2 - 1*x1^2'
    """

    def __init__(self, criterion: Criterion = "regularity") -> None:
        self.criterion = criterion

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if self.criterion not in get_args(Criterion):
            raise ValueError(f"criterion is 'regularity' or 'bias', not {self.criterion!r}")
        x, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        basis = Basis(Basis.around(x).origin, products=True)
        self._model = Polynomial.fit(x, target.astype(np.float64), basis, self.criterion)
        names = list(getattr(self, "feature_names_in_", [f"x{i}" for i in range(x.shape[1])]))
        self.terms_ = basis.term_names(self._model.terms, names)
        self.coef_ = self._model.coefficients
        self.intercept_ = self._model.intercept
        self.formula_ = self._model.formula(names)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """With `return_std`, also the standard deviation of a new observation at each row."""
        check_is_fitted(self)
        x: Any = validate_data(self, X, dtype=np.float64, reset=False)
        mean = self._model.predict(x)
        if not return_std:
            return mean
        return mean, np.sqrt(self._model.noise_variance * (1 + self._model.leverage(x)))
