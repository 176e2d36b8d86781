"""One machine's condition, from the medians of its indicators over the latest cycles."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import cython

from dutypoint.models.fuzzy import Rule, Scale, Verdict, infer
from dutypoint.streams.outputs import FiredRule
from dutypoint.streams.rounding import to_decimals

GROWTH = "vibration_growth"
_SMOOTH_OVER = 19  # cycles
_SURE_AFTER = 5  # cycles on end
_GOOD = Verdict(1.0, [])
_text_of = cache(Rule.__str__)


@cython.final
@cython.cclass
@dataclass
class Health:
    """One machine's indicators and condition. They stand while it is stopped."""

    recent: dict[str, list[float]] = field(default_factory=dict)
    indicators: dict[str, float] = field(default_factory=dict)  # behind `condition`
    condition: float | None = None
    rules: list[FiredRule] = field(default_factory=list)

    @property
    def gravest(self) -> tuple[str, ...]:
        """The indicators in the gravest rule that fires."""
        return _indicators_in(self.rules[0].rule) if self.rules else ()

    def observe(self, indicator: str, value: float) -> None:
        values: list[float] = self.recent.setdefault(indicator, [])
        values.append(value)
        if len(values) > _SMOOTH_OVER:
            del values[0]

    def rate(self, rules: Sequence[Rule], scales: Mapping[str, Scale]) -> None:
        now = {name: _median(self.recent[name]) for name in sorted(self.recent)}
        if not now:
            return
        # A bearing can go within a few cycles, and the median would wait for ten.
        if len(growth := self.recent.get(GROWTH, [])) > _SURE_AFTER:
            now[GROWTH] = max(now[GROWTH], min(growth[-_SURE_AFTER:]))
        for name, value in now.items():
            scales[name].observe(value)
        verdict = _verdict(rules, now, scales)
        condition = verdict.condition
        if self.condition is not None and condition > self.condition:
            # A refit of the memberships must not pass for a recovery of the machine: condition
            # rises by no more than the indicators' own change is worth.
            recovery = condition - _verdict(rules, self.indicators, scales).condition
            condition = min(condition, self.condition + max(recovery, 0.0))
        self.condition, self.indicators = condition, now
        self.rules = [
            FiredRule(_text_of(rule), to_decimals(strength, 3))
            for rule, strength in verdict.fired
            if strength >= 0.001
        ]


@cache
def _indicators_in(rule: str) -> tuple[str, ...]:
    return tuple(re.findall(r"(\S+) is ", rule))


@cython.cfunc
def _median(values: list[float]) -> float:
    ordered = sorted(values)
    lower: float = ordered[(len(ordered) - 1) // 2]
    upper: float = ordered[len(ordered) // 2]
    return lower if lower == upper else (lower + upper) / 2


@cython.cfunc
def _verdict(
    rules: Sequence[Rule], indicators: dict[str, float], scales: Mapping[str, Scale]
) -> Verdict:
    # No rule asks for "good", so an indicator that is not even fair can be left out.
    memberships = {}
    for name, value in indicators.items():
        if (degrees := scales[name].memberships(value))[1]:
            memberships[name] = degrees
    return infer(rules, memberships) if memberships else _GOOD
