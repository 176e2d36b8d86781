"""A unit's flow as setpoints, and back."""

from collections.abc import Mapping

import numpy as np

from dutypoint.streams.outputs import Recommendation, Setpoint
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.pump_unit.duty import Cycle
from dutypoint.twin.kinds.pump_unit.readiness import Situation

_DEAD_BAND = 0.03  # of rated flow
_SET_WITHIN = {"valve": 0.01, "speed": 0.002}  # shares of the advised setting


def dead_band(situation: Situation) -> float:
    unit = situation.regime.equipment
    return unit.keys.flow_dead_band.si / unit.rated_flow if unit.keys.flow_dead_band else _DEAD_BAND


def flows_in(advice: Recommendation, situations: Mapping[str, Situation]) -> dict[str, float]:
    """Those that it advises, relative to rated."""
    return {
        point.machine: situation.machine.spec.signals["flow"].unit.to_si(point.value)
        / situation.regime.equipment.rated_flow
        for point in advice.setpoints
        if point.name == "flow" and (situation := situations.get(point.machine))
    }


def setpoints_for(situation: Situation, flow: float) -> list[Setpoint]:
    machine, unit = situation.machine, situation.regime.equipment
    meter = machine.spec.signals["flow"].unit
    now, then = (meter.from_si(f * unit.rated_flow) for f in (situation.flow, flow))
    setting = setting_for(situation, flow)
    point = Setpoint(unit.id, "flow", rounded(now), rounded(then, 5), meter.text)
    return [point, setting] if setting else [point]


def setting_for(situation: Situation, flow: float) -> Setpoint | None:
    """The valve or the speed that gives the flow, where that is known."""
    machine, control = situation.machine, situation.regime.control
    if not (control.name and control.setting and control.name in machine.values):
        return None
    scale = situation.regime.equipment.rated_speed or 0.0 if control.name == "speed" else 1.0
    unit = machine.spec.signals[control.name].unit
    value = rounded(unit.from_si(scale * float(control.setting(np.array(flow)))), 4)
    return Setpoint(
        machine.spec.id, control.name, rounded(machine.values[control.name]), value, unit.text
    )


def setting_in(advice: Recommendation, machine: Cycle) -> tuple[str, float, float] | None:
    """The advised valve or speed: its name, its value, and how near counts as set to it."""
    for point in advice.setpoints:
        if point.machine == machine.spec.id and point.name in _SET_WITHIN:
            near = min(_SET_WITHIN[point.name] * point.value, abs(point.value - point.current) / 2)
            return point.name, point.value, near
    return None


def is_set(machine: Cycle, setting: tuple[str, float, float] | None) -> bool:
    if setting is None:
        return False
    name, value, near = setting
    return name in machine.values and abs(machine.values[name] - value) <= near
