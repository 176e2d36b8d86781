"""A vendor's map as the prior of a head curve. It is a new machine's, so the data overrule it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.evidence import Evidence
from dutypoint.models.similarity.fleet_prior import FleetPrior, Prior
from dutypoint.models.similarity.terms import head_terms

_READING_ERROR = 0.007  # of a head that is read off a drawing
_DISTRUST = 0.3  # of the spread between makes, by which a machine may differ from its map


@dataclass(frozen=True)
class SpeedLine:
    """Relative to the reference point, by rising flow."""

    speed: float
    flow: Floats
    head: Floats


def prior_from_map(usual: Prior, lines: Sequence[SpeedLine]) -> Prior:
    """Speed lines go in turn to GMDH's two parts. With one or two lines, their points do."""
    prior = FleetPrior({"map": replace(usual, own=usual.own / 100, own_level=0.0)})
    evidence = Evidence.none(len(usual.mean))
    for number, line in enumerate(lines):
        terms = head_terms(line.flow / line.speed, line.speed)
        rows = np.column_stack([terms, line.head / line.speed**2]) / _READING_ERROR
        if len(lines) > 2:
            evidence = evidence.plus(rows, number % 2)
        else:
            evidence = evidence.plus(rows[::2], 0).plus(rows[1::2], 1)
    mean, covariance = prior.posterior(evidence.grams[0], prior.best_terms(evidence.grams[1:]))
    level = 0.03**2 * np.outer(mean, mean)
    return replace(usual, mean=mean, shared=covariance + _DISTRUST**2 * usual.shared + level)
