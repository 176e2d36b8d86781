"""A polynomial fitted once on a batch of rows: the baseline model, and the estimator's core."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Indices, Mask
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.gram import SplitGram
from dutypoint.models.gmdh.region import Region
from dutypoint.models.gmdh.selection import Criterion, select_terms


@dataclass
class Polynomial:
    basis: Basis
    terms: Indices
    coefficients: Floats
    intercept: float
    term_means: Floats
    covariance: Floats  # of the coefficients, per unit of noise variance
    noise_variance: float
    rows: int
    region: Region

    @classmethod
    def fit(
        cls,
        x: Floats,
        y: Floats,
        basis: Basis,
        criterion: Criterion = "regularity",
        keep: Sequence[int] = (),
        straight: bool = False,
    ) -> "Polynomial":
        """A `straight` one has every linear term, and no other."""
        rows = np.column_stack([basis.expand(x), y])
        # The mean of a constant column can differ from it by rounding, which would look like data.
        means = np.where(np.ptp(rows, axis=0) > 0, rows.mean(axis=0), rows[0])
        rows -= means
        gram = SplitGram.of(rows)
        terms = np.arange(x.shape[1]) if straight else select_terms(gram, criterion, keep)
        coefficients, covariance = gram.solve(terms)
        residuals = rows[:, -1] - rows[:, terms] @ coefficients
        return cls(
            basis=basis,
            terms=terms,
            coefficients=coefficients,
            intercept=float(means[-1] - means[terms] @ coefficients),
            term_means=means[terms],
            covariance=covariance,
            noise_variance=float(residuals @ residuals) / max(len(y) - len(terms) - 1, 1),
            rows=len(y),
            region=Region.of(x),
        )

    def predict(self, x: Floats) -> Floats:
        """Inputs that no chosen term reads may be NaN."""
        return self.basis.expand(x)[..., self.terms] @ self.coefficients + self.intercept

    def leverage(self, x: Floats) -> Floats:
        """Variance of the fitted value, per unit of noise variance."""
        offset = self.basis.expand(x)[..., self.terms] - self.term_means
        leverage: Floats = ((offset @ self.covariance) * offset).sum(axis=-1) + 1 / self.rows
        return leverage

    def formula(self, names: Sequence[str]) -> str:
        return self.basis.formula(self.intercept, self.terms, self.coefficients, names)


def sound_rows(x: Floats, y: Floats) -> Mask:
    """The rows that are no spikes: neither far from all others, nor far from a fit of the rest."""
    table = np.column_stack([x, y])
    low, high = np.quantile(table, [0.1, 0.9], axis=0)
    reach = np.maximum(4 * (high - low), 0.05 * np.abs(high))
    sound: Mask = ((table >= low - reach) & (table <= high + reach)).all(axis=1)
    if sound.sum() < len(y) / 2:  # rare values in many columns are how this machine runs
        sound[:] = True
    for _ in range(3):
        model = Polynomial.fit(x[sound], y[sound], Basis.around(x[sound]))
        # A spike at the edge pulls the fit onto itself; its deleted residual still shows it.
        miss = np.abs(y - model.predict(x)) / np.maximum(1 - model.leverage(x), 0.05)
        limit = 4 * np.quantile(miss[sound], 0.9) + 1e-9 * np.abs(y[sound]).max()
        spikes = sound & (miss > limit)
        if not spikes.any():
            break
        sound &= ~spikes
    return sound
