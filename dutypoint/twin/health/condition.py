"""A station's fuzzy condition system: its indicators, their anchors, and its rules."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from dutypoint.models.fuzzy import GRADES, Rule, Scale
from dutypoint.models.life_projection import TypicalLife
from dutypoint.twin.health.rating import GROWTH
from dutypoint.twin.health.signal_indicators import SignalIndicator, units_by_name
from dutypoint.twin.plant.settings import ConditionSettings
from dutypoint.twin.plant.spec import MachineSpec
from dutypoint.twin.plant.tables import PlantError, suggestion
from dutypoint.twin.plant.units import Quantity, parse_unit

REFIT_EVERY = 50  # cycles
_SHORT_LIFE = 7 * 86_400.0  # seconds of running


@dataclass(frozen=True)
class Indicator:
    unit: str  # of its anchors, and of its value in assessments
    anchors: tuple[float, float, float, float]  # fully good, fair, poor and bad


INDICATORS = {
    # Zone limits A/B, B/C and C/D of ISO 20816-3 for large machines on rigid supports; then C/D
    # for flexible ones.
    "vibration_velocity": Indicator("mm/s", (2.3, 4.5, 7.1, 11.0)),
    "vibration_displacement": Indicator("um", (29.0, 57.0, 90.0, 140.0)),
    # Over its level in the baseline, for a vibration in any unit that has no anchors of its own.
    GROWTH: Indicator("", (1.5, 2.1, 2.8, 4.5)),
    "wear_rate": Indicator("ppm/d", (0.5, 1.5, 3.0, 6.0)),
    "deviation": Indicator("", (4.0, 8.0, 16.0, 32.0)),
}
PUMP_EFFICIENCY = Indicator("", (0.96, 0.91, 0.85, 0.77))  # a share of the catalogue's

# Two independent signs of one kind of damage are graver than either alone.
_CORROBORATING = [
    ("vibration_velocity", "wear_rate"),
    ("efficiency", "vibration_velocity"),
    ("efficiency", "power"),
]


class ConditionSystem:
    def __init__(
        self,
        settings: ConditionSettings,
        known: Mapping[str, Indicator],
        place: str,
        machines: Collection[MachineSpec[Any]],
    ) -> None:
        self.anchors = {name: list(indicator.anchors) for name, indicator in known.items()}
        self.signals: dict[str, SignalIndicator] = {}
        self.limit = settings.alarm_below
        self.typical_life = _typical_life(settings.typical_life, f"{place}.typical_life")
        self.short_life = settings.short_life.si if settings.short_life else _SHORT_LIFE
        self.stated = set(settings.anchors)
        units = units_by_name(machines)
        for name, given in settings.anchors.items():
            here = f"{place}.anchors.{name}"
            if name in known:
                self.anchors[name] = _anchors(given, known[name], here)
            elif name in units:
                self.signals[name] = SignalIndicator.of(units[name], given, here)
                self.anchors[name] = self.signals[name].anchors
            else:
                raise PlantError(here, f"unknown key; {suggestion(name, [*known, *units])}")
        if settings.rules is None:
            self.rules = default_rules(list(self.anchors))
        else:
            self.rules = [
                _rule(text, list(self.anchors), f"{place}.rules[{i + 1}]")
                for i, text in enumerate(settings.rules)
            ]
        if not self.rules:
            raise PlantError(f"{place}.rules", "with no rule every machine is good; add some")

    def scales(self) -> dict[str, Scale]:
        return {name: Scale(anchors) for name, anchors in self.anchors.items()}


def _typical_life(given: Sequence[Quantity] | None, place: str) -> TypicalLife | None:
    if given is None:
        return None
    if len(given) != 2 or not 0 < 1.01 * given[0].si < given[1].si:
        raise PlantError(place, 'give a short life and a long one, such as ["8000 h", "20000 h"]')
    return TypicalLife(given[0].si, given[1].si)


def _worse(anchors: Sequence[float]) -> float:
    return anchors[-1] - anchors[0]


def default_rules(indicators: Sequence[str]) -> list[Rule]:
    """A machine is as bad as its worst indicator, and a grade worse where two agree."""
    alone = [Rule(((name, grade),), grade) for name in indicators for grade in (1, 2, 3)]
    together = [
        Rule(((a, grade), (b, grade)), grade + 1)
        for a, b in _CORROBORATING
        if a in indicators and b in indicators
        for grade in (1, 2)
    ]
    return alone + together


def _anchors(given: Sequence[str | float], indicator: Indicator, place: str) -> list[float]:
    example = [f"{a:g} {indicator.unit}" if indicator.unit else a for a in indicator.anchors]
    cure = f"give the values that are fully good, fair, poor and bad, such as {example}"
    try:
        if indicator.unit:
            unit = parse_unit(indicator.unit)
            quantities = [Quantity.parse(anchor) for anchor in given]
            for quantity in quantities:
                quantity.unit.require((unit.dimension,))
            values = [quantity.to(unit) for quantity in quantities]
        else:
            values = [float(anchor) for anchor in given]
    except ValueError:
        raise PlantError(place, cure) from None
    if len(values) != 4 or not all(
        (b - a) * _worse(indicator.anchors) > 0 for a, b in pairwise(values)
    ):
        raise PlantError(place, cure)
    return values


def _rule(text: str, indicators: Sequence[str], place: str) -> Rule:
    form = re.fullmatch(
        r"if (\S+ is \w+(?: and \S+ is \w+)*) then (\w+)", " ".join(text.lower().split())
    )
    spelling = {name.lower(): name for name in reversed(indicators)}  # a signal's may have capitals
    if not form:
        raise PlantError(place, 'write it like "if wear_rate is fair and power is poor then bad"')

    def grade(word: str) -> int:
        if word not in GRADES[1:]:
            raise PlantError(place, f"unknown grade {word!r}; choose from fair, poor, bad")
        return GRADES.index(word)

    when = []
    for name, word in re.findall(r"(\S+) is (\w+)", form[1]):
        if name not in spelling:
            raise PlantError(place, f"unknown indicator {name!r}; {suggestion(name, indicators)}")
        when.append((spelling[name], grade(word)))
    return Rule(tuple(when), grade(form[2]))
