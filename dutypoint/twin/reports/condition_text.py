"""What a machine's condition rests on, and what lowers it, in an operator's words and units."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from msgspec import Struct

from dutypoint.streams.outputs import Assessment
from dutypoint.streams.rounding import rounded
from dutypoint.twin.health.condition import ConditionSystem
from dutypoint.twin.health.text import figures
from dutypoint.twin.kinds.registry import kind_of
from dutypoint.twin.plant.spec import AnySpec, MachineSpec
from dutypoint.twin.reports.words import title

_INDICATORS = {
    "deviation": ("Distance from baseline", "× usual scatter"),
    "efficiency": ("Efficiency", "% of healthy"),
    "power": ("Power", "% of healthy"),
    "vibration_growth": ("Growth of vibration", "× healthy"),
}
_WEAK = 0.25  # of the strongest rule; a weaker one explains next to nothing
_RELATIVE = ("deviation", "vibration_growth")


class Scale(Struct):
    unit: str
    anchors: list[float]  # fully good, fair, poor and bad
    label: str
    shown_unit: str  # where it starts with % and `unit` is empty, the values are shares

    def figure(self, value: float) -> str:
        is_share = self.shown_unit.startswith("%") and not self.unit
        return three_digits(100 * value if is_share else value)


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{rounded(value, 3):g}"


def scales_of(spec: AnySpec) -> dict[str, Scale]:
    known = kind_of(spec).indicators
    system = ConditionSystem(spec.settings.condition, known, spec.place, spec.machines.values())
    units = {name: indicator.unit for name, indicator in known.items()}
    units |= {name: indicator.unit.text for name, indicator in system.signals.items()}
    named = {name: _INDICATORS[name] for name in known.keys() & _INDICATORS.keys()}
    return {
        name: Scale(unit, system.anchors[name], *named.get(name, (title(name), unit)))
        for name, unit in units.items()
    }


def reasons_of(
    assessment: Assessment, machine: MachineSpec[Any], scales: Mapping[str, Scale]
) -> list[str]:
    """For each indicator in a rule that fires, the gravest first."""
    said: list[str] = []
    strongest = max((fired.strength for fired in assessment.rules), default=0.0)
    for fired in (one for one in assessment.rules if one.strength >= _WEAK * strongest):
        names = [n for n in re.findall(r"(\S+) is ", fired.rule) if n in scales]
        for name in names:
            said += _of_indicator(name, assessment, machine, scales[name])
        if len(names) > 1:
            labels = " and ".join(scales[name].label.lower() for name in names)
            said.append(f"Together, {labels} count for more than either alone.")
    return list(dict.fromkeys(said))


def _of_indicator(
    name: str, assessment: Assessment, machine: MachineSpec[Any], scale: Scale
) -> Iterator[str]:
    departed = {
        key: (signal.value, signal.baseline)
        for key, signal in assessment.signals.items()
        if isinstance(signal.baseline, float) and signal.value is not None
        if key in machine.signals and name in (key, *_RELATIVE)
    }
    for key, (value, baseline) in list(departed.items())[:3]:
        now, healthy = figures(value, baseline)
        unit = machine.signals[key].unit.text
        yield f"{title(key)} is {f'{now} {unit}'.strip()}, against {healthy} when healthy."
    if not departed and (found := assessment.indicators.get(name)) is not None:
        now = f"{scale.figure(found)} {scale.shown_unit}".strip()
        yield f"{scale.label} is {now}, where {scale.figure(scale.anchors[0])} is good."
