"""What is believed of the coefficients of all of a station's machines, and which terms are free.

    θ_m = mean + shared + own            before any row; `shared` is common to a family

GMDH chooses which optional terms are free: fitted on part A they must predict part B better, and
the reverse. A term that is not chosen keeps a narrow prior and is not dropped. Dropping it would
make the curve look certain where no row has been.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from weakref import WeakValueDictionary

import numpy as np

from dutypoint.models.arrays import Floats, Mask

_PRICE_OF_TERM = 10.0  # in χ²
# Standard deviations after a day, as shares. A change of fluid moves all machines together.
_COMMON_WEAR, _OWN_WEAR, _DRIFT = 0.004, 0.0015, 0.04


@dataclass
class Prior:
    """What is believed of one machine's coefficients before any row."""

    family: str  # sisters differ less than strangers; they must have the same `shared` and `freed`
    mean: Floats
    shared: Floats  # covariance
    own: Floats  # standard deviation of each coefficient between sisters
    own_level: float  # and of a factor on all of them
    freed: Floats  # standard deviation that GMDH may add; 0 for a term that is never optional


class FleetPrior:
    """Coefficients are by machine, and then by term."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors, each = dict(priors), list(priors.values())
        self.mean = np.concatenate([prior.mean for prior in each])
        count, terms = len(each), len(each[0].mean)
        sisters = np.array([[one.family == other.family for other in each] for one in each])
        self._of_machine = np.repeat(np.eye(count), terms, axis=0)
        self._own = np.diag(np.concatenate([prior.own for prior in each]))
        self._covariance = self._own**2 + np.vstack(
            [np.kron(row, prior.shared) for row, prior in zip(sisters, each, strict=True)]
        )
        levels = self._levels(self.mean) * [prior.own_level for prior in each]
        self._covariance += levels @ levels.T

        self._wear = np.hstack(
            [np.full((len(self.mean), 1), _COMMON_WEAR), _OWN_WEAR * self._of_machine]
        )
        self._drift = _DRIFT * self._own

        # Freeing a term adds these columns, each times a standard normal number, to θ.
        freed = np.array([prior.freed for prior in each])
        optional, mixing = np.flatnonzero(freed.any(axis=0)), sisters + np.eye(count) / 16
        self._term_of = np.repeat(optional, count)
        self._freedom = np.kron(np.linalg.cholesky(mixing), np.eye(terms)) * freed.reshape(-1, 1)
        self._freedom = self._freedom[
            :, np.tile(np.arange(count), len(optional)) * terms + self._term_of
        ]
        self._choices = np.zeros((2 ** len(optional), terms), dtype=bool)
        self._choices[:, optional] = list(product((False, True), repeat=len(optional)))
        self._precisions: dict[bytes, Floats] = {}
        self.least_precision = self.precision(self._choices[-1]) / 1000

    def precision(self, free: Mask) -> Floats:
        if (key := free.tobytes()) not in self._precisions:
            added = self._freedom[:, free[self._term_of]]
            self._precisions[key] = np.linalg.inv(self._covariance + added @ added.T)
        return self._precisions[key]

    def posterior(self, gram: Floats, free: Mask) -> tuple[Floats, Floats]:
        """The coefficients and their covariance, by a Gram matrix with the target last."""
        covariance = np.asarray(np.linalg.inv(self.precision(free) + gram[:-1, :-1]))
        news = gram[:-1, -1] - gram[:-1, :-1] @ self.mean
        return self.mean + covariance @ news, (covariance + covariance.T) / 2

    def _levels(self, coefficients: Floats) -> Floats:
        return self._of_machine * coefficients[:, None]

    def daily_change(self, coefficients: Floats) -> Floats:
        """θ moves by each column times a standard normal number."""
        return np.concatenate([self._wear * coefficients[:, None], self._drift], axis=1)

    def jump(self, coefficients: Floats, places: Sequence[int], size: float) -> Floats:
        """Likewise, where the readings of these machines have jumped by about this share."""
        shapes = self._own[:, self._of_machine[:, places].any(axis=1)]
        levels = self._levels(coefficients)[:, places]
        return np.concatenate([size * levels, min(5 * size, 1.0) * shapes], axis=1)

    def best_terms(self, parts: Floats) -> Mask:
        """By the regularity criterion, among all sets of the optional terms.

        `parts` are the Gram matrices G of A and B. Each part is fitted once with no term free.
        A set of terms with the columns E then moves that fit by W z, where

            W = (P + G)⁻¹ P E        (I + Eᵀ G W) z = Wᵀ news        P: the prior's precision
        """
        grams, narrow = parts[:, :-1, :-1], self.precision(self._choices[0])
        news = (parts[:, :-1, -1] - grams @ self.mean)[..., None]
        pull = np.broadcast_to(narrow @ self._freedom, (2, *self._freedom.shape))
        solved = np.linalg.solve(narrow + grams, np.concatenate([news, pull], axis=2))
        fits, reach, chosen = solved[..., :1], solved[..., 1:], self._choices[:, self._term_of]
        inner = (self._freedom.T @ grams @ reach)[:, None] * (chosen[:, None] & chosen[..., None])
        pushes = (news.transpose(0, 2, 1) @ reach * chosen)[..., None]
        moves = np.linalg.solve(inner + np.eye(len(self._term_of)), pushes)[..., 0]
        fits = fits + reach @ moves.transpose(0, 2, 1)
        misfits = (fits * (grams[::-1] @ fits - 2 * news[::-1])).sum(axis=(0, 1))
        return np.array(self._choices[(misfits + _PRICE_OF_TERM * self._choices.sum(1)).argmin()])


_IN_USE: WeakValueDictionary[object, FleetPrior] = WeakValueDictionary()


def fleet_prior(priors: Mapping[str, Prior]) -> FleetPrior:
    """Stations with like machines share one."""
    key = tuple(
        (name, p.family, p.own_level, *(a.tobytes() for a in (p.mean, p.shared, p.own, p.freed)))
        for name, p in priors.items()
    )
    return _IN_USE.get(key) or _IN_USE.setdefault(key, FleetPrior(priors))
