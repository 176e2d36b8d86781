"""A compressor's map as its curves give it today, and its place on that map, for assessments."""

import numpy as np

from dutypoint.models.similarity.machine_curves import MachineCurves, Run
from dutypoint.streams.outputs import MapCurve, PerformanceMap
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.compressor.limits import MachineLimits
from dutypoint.twin.kinds.compressor.settings import Compressor
from dutypoint.twin.plant.units import Unit

_SPEED_LINES, _POINTS = 4, 7


def place_on_map(limits: MachineLimits, run: Run, indices: dict[str, float]) -> None:
    """Adds to the indices of an assessment."""
    flow = run.flow / run.per_volume
    indices["suction_flow_m3_h"] = 3600 * flow
    indices["head_kj_kg"] = limits.duty.conditions.head / 1000
    if line := limits.equipment.line:
        indices["surge_margin"] = flow / line.surge(run.speed) - 1


def map_of(limits: MachineLimits) -> PerformanceMap | None:
    """Its speed lines run from the least flow that advice may ask for to the most."""
    equipment, curves = limits.equipment, limits.machine.curves
    if not equipment.speeds:
        return None
    reference, unit, speeds = curves.reference, equipment.speeds.unit, _line_speeds(equipment.spec)
    least, per_speed = list(map(limits.least_flow, speeds)), reference.flow / reference.speed
    most = [limits.most_phi * per_speed * speed for speed in speeds]
    if not all(map(float.__lt__, least, most)):
        return None

    line = equipment.line
    return PerformanceMap(
        speed_lines=[
            _curve(curves, _label(unit, speed), _spaced(low, high, _POINTS), [speed] * _POINTS)
            for speed, low, high in zip(speeds, least, most, strict=True)
        ],
        control_line=_curve(curves, "control line" if line else "least flow seen", least, speeds),
        surge_line=_curve(curves, "surge line", list(map(line.surge, speeds)), speeds)
        if line
        else None,
    )


def _label(unit: Unit, speed: float) -> str:
    return f"{unit.from_si(speed):,.4g} {unit.text}"


def _curve(curves: MachineCurves, label: str, flows: list[float], speeds: list[float]) -> MapCurve:
    heads = [rounded(head / 1000, 4) for head in map(curves.head_at, flows, speeds)]
    return MapCurve(label, [rounded(3600 * flow, 4) for flow in flows], heads)


def _spaced(low: float, high: float, count: int) -> list[float]:
    step = (high - low) / (count - 1)
    return [low + i * step for i in range(count - 1)] + [high]


def _line_speeds(machine: Compressor) -> list[float]:
    low, high = machine.settings.min_speed, machine.settings.max_speed
    return _spaced(low.si if low else np.nan, high.si if high else np.nan, _SPEED_LINES)


def flow_on_map(found: PerformanceMap, machine: Compressor, speed: float, head: float) -> float:
    """In the map's units, at a speed in SI: each speed line is moved to it by the fan laws."""
    speeds, flows = _line_speeds(machine), []
    for line, share in zip(found.speed_lines, speed / np.array(speeds), strict=True):
        heads, own = np.array(line.head_kj_kg[::-1]), np.array(line.suction_flow_m3_h[::-1])
        flows.append(share * np.interp(head / share**2, heads, own))
    return float(np.interp(speed, speeds, flows))
