"""Teaching the pumps' curves and the system curve one cycle."""

import math

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.learning import Learned, Sample, learn
from dutypoint.models.similarity.machine_curves import Conditions
from dutypoint.models.system_curve import friction_by_flows, friction_by_heads
from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.pump_station import wear
from dutypoint.twin.kinds.pump_station.equipment import Equipment
from dutypoint.twin.kinds.pump_station.hydraulics import SystemCurve, duty_at
from dutypoint.twin.kinds.pump_station.readings import Cycle, Readings
from dutypoint.twin.kinds.pump_station.state import PumpStationState

_ROWS, _APART = 400, 600  # that are kept for the system curve, and the seconds between them
_FIT_EVERY = 24  # rows
_DELIVERS = 0.05  # of its rated flow; a pump that gives less churns against a shut valve
_DAY = 86_400


def system_of(state: PumpStationState, lift: float) -> SystemCurve:
    return SystemCurve(lift + state.offset, state.friction)


def head_of(equipment: Equipment, state: PumpStationState, readings: Readings) -> float | None:
    """As measured; or without a discharge gauge, by the system curve."""
    if equipment.has("discharge_pressure") or readings.lift is None or readings.flow is None:
        return readings.gauged
    return system_of(state, readings.lift).head(readings.flow)


def learn_cycle(
    equipment: Equipment, state: PumpStationState, readings: Readings, machines: list[Cycle]
) -> tuple[dict[str, Learned], float | None]:
    """Each running pump's point, and the share by which the flow missed what the curves gave."""
    head, flow, lift = head_of(equipment, state, readings), readings.flow, readings.lift
    unknown = any(state.pumps[name].speed for name in readings.unread)
    if unknown or not (head and head > 0 and flow and readings.speeds):
        return {}, None
    if readings.moving:
        if readings.last_flow and lift is not None:
            head = system_of(state, lift).head(readings.last_flow)
            gain = readings.last_flow / duty_at(state.curves, readings.speeds, head).flow
            _follow_gain(state, gain, gain, list(readings.speeds))
        return {}, None
    assert lift is not None
    columns = np.array([_columns(equipment, readings, machine) for machine in machines]).T
    row = np.concatenate([[flow, lift, head], columns.ravel()])
    speeds = {name: speed for name, speed in zip(equipment.pumps, columns[0], strict=True) if speed}
    gain = flow / duty_at(state.curves, speeds, head).flow
    learned = _teach(equipment, state, row, head, equipment.cycle)
    _follow_gain(state, gain, flow / duty_at(state.curves, speeds, head).flow, list(speeds))
    state.learned += 1
    if readings.start >= state.next_row:
        state.rows = [*state.rows[1 - _ROWS :], row]
        state.next_row, state.since_fit = readings.start + _APART * SECOND, state.since_fit + 1
        if readings.gauged is not None:
            flows, lifts, heads = np.array(state.rows)[:, :3].T
            state.friction = friction_by_heads(flows, heads - lifts)
        elif state.since_fit >= _FIT_EVERY:
            _refit_friction(equipment, state)
    if readings.gauged is not None:
        rest = head - lift - state.friction * flow**2
        state.offset += max(0.3, 1 / state.learned) * (rest - state.offset)
    return learned, 1 - gain


def _follow_gain(state: PumpStationState, before: float, after: float, line_up: list[str]) -> None:
    """The flow over the curves', before and after they have learned from it.

    A plan's errors come with a change of line-up, so those cycles count most.
    """
    changed, state.gain_line_up = line_up != state.gain_line_up, line_up
    miss = min(abs(before - state.flow_gain), 0.2)
    state.flow_variance += (0.1 if changed else 0.005) * (miss**2 - state.flow_variance)
    former = state.flow_gain * after / before
    state.flow_gain = min(max(former + (0.85 if changed else 0.5) * (after - former), 0.8), 1.25)


def _columns(equipment: Equipment, readings: Readings, machine: Cycle) -> list[float]:
    name = machine.spec.id
    speed = readings.speeds.get(name, 0.0)
    if speed and "speed" in machine.values:
        speed = equipment.pumps[name].speed_of(machine.values["speed"])
    measured = (machine.si(signal) for signal in ("flow", "power"))
    return [speed, *(math.nan if value is None else value for value in measured)]


def _teach(
    equipment: Equipment, state: PumpStationState, row: Floats, head: float, seconds: float
) -> dict[str, Learned]:
    samples = {}
    for pump, own in zip(equipment.pumps.values(), row[3:].reshape(3, -1).T.tolist(), strict=True):
        speed, flow, power = own
        if speed and not flow < _DELIVERS * pump.rated_flow:
            measured = (value if value > 0 else None for value in (flow, power))
            samples[pump.name] = Sample(speed, Conditions(head), *measured)
    return learn(state.curves, samples, float(row[0]), seconds / _DAY)


def _refit_friction(equipment: Equipment, state: PumpStationState) -> None:
    """Another friction puts every earlier row at another head, so the curves are learned again."""
    rows, pumps = np.array(state.rows), equipment.pumps.values()
    rated = np.array([(pump.rated_flow, pump.rated_head) for pump in pumps]).T
    speeds, state.since_fit = rows[:, 3 : 3 + len(pumps)], 0
    friction = friction_by_flows(rows[:, 0], rows[:, 1], speeds, rated[0], rated[1], state.friction)
    if friction == state.friction:
        return
    worn = {name: wear.in_curves(state, name) for name in equipment.pumps}
    state.friction, state.curves = friction, equipment.unlearned_curves()
    for row in rows:
        head = system_of(state, row[1]).head(row[0])
        _teach(equipment, state, row, head, max(equipment.cycle, _APART))
    for name, found in worn.items():
        if found:
            wear.freeze(state, name, found)
