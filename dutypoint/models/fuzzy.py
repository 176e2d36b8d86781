# cython: infer_types=True
"""Fuzzy condition: Mamdani rules from indicators to a condition kT between 0.1 and 1.

A rule reads "if each of these indicators is at least so bad, the machine is at least so bad", and
holds unless a graver rule does. AND is the minimum, OR the maximum, NOT the complement. The four
output sets are bands of equal width, side by side, so their clipped union has its centroid at

    kT = Σ activation × centre / Σ activation

In that form no set of rules can make condition rise when an indicator worsens;
docs/methods/health.md has the argument. Source of the approach: Horbiichuk, Kovaliv and Zaiachuk
(2009), equation 3.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

GRADES = ("good", "fair", "poor", "bad")
CENTRES = (1.0, 0.7, 0.4, 0.1)

Memberships = tuple[float, ...]  # of "at least good" (always 1), "at least fair", and so on

_BINS = 20
_PRIOR_ROWS = 500.0  # spread evenly over a zone, so that a few readings move nothing
_MEMORY_ROWS = 20_000.0


@cython.final
@cython.cclass
@dataclass(frozen=True)
class Rule:
    when: tuple[tuple[str, int], ...]  # (indicator, grade)
    then: cython.int

    def __str__(self) -> str:
        causes = " and ".join(f"{name} is {GRADES[grade]}" for name, grade in self.when)
        return f"if {causes} then {GRADES[self.then]}"


def _halves() -> list[float]:
    return [0.5, 0.5, 0.5]


def _no_counts() -> Floats:
    return np.zeros((3, _BINS))


@cython.final
@cython.cclass
@dataclass
class Scale:
    """The membership functions of one indicator.

    `anchors` are the values that are fully good, fair, poor and bad, rising or falling. They never
    move. Between two anchors, membership passes one half at the median rank of the fleet's readings
    in that zone, kept within the zone's middle half.
    """

    anchors: list[float]
    crossovers: list[float] = field(default_factory=_halves)
    counts: Floats = field(default_factory=_no_counts)

    @cython.cfunc
    def _position(self, value: float, zone: cython.Py_ssize_t) -> float:
        """Where the value lies in a zone: 0 at its better anchor, 1 at its worse."""
        better: float = self.anchors[zone]
        worse: float = self.anchors[zone + 1]
        return (value - better) / (worse - better)

    @cython.cfunc
    def _degree(self, value: float, zone: cython.Py_ssize_t) -> float:
        at: float = self._position(value, zone)
        half: float = self.crossovers[zone]
        return min(max(at / half / 2 if at < half else 1 - (1 - at) / (1 - half) / 2, 0.0), 1.0)

    def memberships(self, value: float) -> Memberships:
        return 1.0, self._degree(value, 0), self._degree(value, 1), self._degree(value, 2)

    def observe(self, value: float) -> None:
        for zone in range(3):
            position: float = self._position(value, zone)
            if 0 <= position < 1:
                self.counts[zone, int(position * _BINS)] += 1

    def refit(self) -> None:
        counts: Matrix = view(self.counts)
        prior: float = _PRIOR_ROWS / _BINS
        for zone in range(3):
            total: float = 0.0
            for at in range(counts.shape[1]):
                total += counts[zone, at]
            kept: float = _MEMORY_ROWS / max(total, _MEMORY_ROWS)
            below: float = (total * kept + _PRIOR_ROWS) / 2  # rows, still to pass before the median
            median: float = 0.0  # in bins
            for at in range(counts.shape[1]):
                counts[zone, at] *= kept
                median += min(max(below / (counts[zone, at] + prior), 0.0), 1.0)
                below -= counts[zone, at] + prior
            self.crossovers[zone] = min(max(median / _BINS, 0.25), 0.75)


@cython.final
@cython.cclass
@dataclass(frozen=True)
class Verdict:
    condition: float
    fired: list[tuple[Rule, float]]  # with their strengths, gravest first


def infer(rules: Sequence[Rule], memberships: Mapping[str, Memberships]) -> Verdict:
    """A rule that reads a missing indicator does not fire."""
    fired: list[tuple[int, float, int, Rule]] = []
    fair: float = 0.0  # the strength of "at least fair"
    poor: float = 0.0
    bad: float = 0.0
    rule: Rule
    for rule in rules:
        strength: float = 1.0
        for name, grade in rule.when:
            degrees = memberships.get(name)
            degree: float = 0.0 if degrees is None else degrees[grade]
            strength = min(strength, degree)
        if strength > 0:
            fired.append((-rule.then, -strength, len(fired), rule))
            fair = max(fair, strength)
            poor = max(poor, strength) if rule.then >= 2 else poor
            bad = max(bad, strength) if rule.then >= 3 else bad
    weighted: float = 0.0
    total: float = 0.0
    for grade, activation in enumerate((1 - fair, min(fair, 1 - poor), min(poor, 1 - bad), bad)):
        weighted += activation * CENTRES[grade]
        total += activation
    return Verdict(weighted / total, [(own, -weight) for _, weight, _, own in sorted(fired)])
