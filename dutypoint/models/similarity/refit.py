"""The rows behind a fit, and the fixed rule by which they are solved again.

Solving clears the rows of noise, and costs as much as a hundred cycles do. A block of rows is news
if Σ r · P r of one meter's means reaches `solve_above`: it has been on new ground, or the fit is
young. Then, or if a meter leans to one side, they are solved at once. Otherwise they wait for
every fourth block. They fade after every block: to do that less often would take some wear for the
shape of a curve, and make it look surer than it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dutypoint.models.arrays import Floats, Indices, Mask
from dutypoint.models.similarity.evidence import Evidence
from dutypoint.models.similarity.fleet_prior import FleetPrior, Prior, fleet_prior

BLOCK = 12  # cycles; so many on end go to one of the parts, and at most so many into a mean
_MEMORY = 6000  # cycles
_SOLVE_EVERY = 4  # blocks
_SELECT_EVERY, _SELECT_AT_LATEST = 8, 32  # blocks; the first holds only after news


@dataclass
class Refit:
    priors: dict[str, Prior]  # by machine
    evidence: Evidence
    free: Mask  # by term
    solve_above: float = 0.0
    version: int = 1  # counts the choices of terms
    shifts: dict[str, float] = field(default_factory=dict)  # by which rows are yet to fade
    has_news: bool = False  # since the terms were last chosen

    def __post_init__(self) -> None:
        self.priors = self.prior.priors  # like stations share them

    @cached_property
    def prior(self) -> FleetPrior:
        return fleet_prior(self.priors)

    def solved(self) -> tuple[Floats, Floats]:
        """The coefficients and their covariance."""
        gram = self.evidence.without_noise(self.prior.least_precision, slice(1))[0]
        return self.prior.posterior(gram, self.free)

    def after_block(
        self, number: int, days: float, news: float, coefficients: Floats, covariance: Floats
    ) -> tuple[Floats, Floats]:
        """Both as they are once the wear of these days is allowed for."""
        is_news = news >= self.solve_above or bool(self.shifts)
        changes = math.sqrt(min(days, 1000.0)) * self.prior.daily_change(coefficients)
        for name, size in self.shifts.items():
            place = list(self.priors).index(name)
            changes = np.hstack([changes, self.prior.jump(coefficients, [place], abs(size))])
        self.evidence = self.evidence.after(changes, 1 - BLOCK / _MEMORY)
        self.shifts, self.has_news = {}, self.has_news or is_news
        if not is_news and number % _SOLVE_EVERY:
            return coefficients, covariance + changes @ changes.T
        if number % (_SELECT_EVERY if self.has_news else _SELECT_AT_LATEST) == 0:
            parts = self.evidence.without_noise(self.prior.least_precision, slice(1, 3))
            best, self.has_news = self.prior.best_terms(parts), False
            if (best != self.free).any():
                self.free, self.version = best, self.version + 1
        return self.solved()

    def after_move(self) -> tuple[Floats, Floats]:
        self.has_news = True
        return self.solved()

    def after_jump(
        self, coefficients: Floats, places: Sequence[int], size: float
    ) -> tuple[Floats, Floats]:
        self.evidence = self.evidence.after(self.prior.jump(coefficients, places, size))
        return self.after_move()

    def keeping(self, former: "Refit", names: Sequence[str]) -> "Refit":
        """These priors, with what the former has learned of these machines."""
        source, target = former._indices(names), self._indices(names)
        evidence = former.evidence.moved(source, target, len(self.prior.mean))
        return replace(former, priors=self.priors, evidence=evidence, shifts={})

    def _indices(self, names: Sequence[str]) -> Indices:
        return np.flatnonzero(np.repeat([name in names for name in self.priors], len(self.free)))
