"""A compressor's map as its curves give it today, and its place on that map, for assessments."""

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.curves import Operation
from dutypoint.models.similarity.terms import head_terms
from dutypoint.streams.outputs import MapCurve, PerformanceMap
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.compressor.limits import SURGE_LINE, MachineLimits
from dutypoint.twin.kinds.compressor.settings import Compressor
from dutypoint.twin.kinds.compressor.surge import SurgeLine

_SPEED_LINES, _POINTS = 4, 7


def place_on_map(limits: MachineLimits, run: Operation) -> dict[str, float]:
    """Indices of an assessment."""
    conditions = limits.duty.conditions
    flow = float(run.flow) / conditions.per_volume
    indices = {"suction_flow_m3_h": 3600 * flow, "head_kj_kg": conditions.head / 1000}
    if line := SurgeLine.stated(limits.machine):
        indices["surge_margin"] = flow / float(line.surge(run.speed)) - 1
    return indices


def map_of(limits: MachineLimits) -> PerformanceMap | None:
    """Its speed lines run from the least flow that advice may ask for to the most."""
    keys, name, curves = limits.machine.settings, limits.machine.id, limits.curves
    if not (keys.min_speed and keys.max_speed):
        return None
    reference, unit = curves.references[name], limits.machine.signals["speed"].unit
    speeds = _line_speeds(limits.machine)
    limit, least = limits.least_flow(limits.operation(speeds))
    most = limits.most_phi * reference.flow * speeds / reference.speed
    if not (least < most).all():
        return None

    def curve(label: str, flow: Floats, speed: Floats | float) -> MapCurve:
        n = speed / reference.speed
        psi = head_terms(flow / reference.flow / n, n) @ curves.head.of_machine(name)
        columns = 3600 * flow, psi * n**2 * reference.head / 1000
        return MapCurve(label, *([rounded(v, 4) for v in column.tolist()] for column in columns))

    line = SurgeLine.stated(limits.machine)
    return PerformanceMap(
        speed_lines=[
            curve(f"{unit.from_si(speed):,.4g} {unit.text}", np.linspace(low, high, _POINTS), speed)
            for speed, low, high in zip(speeds.tolist(), least, most, strict=True)
        ],
        control_line=curve(
            "control line" if limit == SURGE_LINE else "least flow seen", least, speeds
        ),
        surge_line=curve("surge line", line.surge(speeds), speeds) if line else None,
    )


def _line_speeds(machine: Compressor) -> Floats:
    low, high = machine.settings.min_speed, machine.settings.max_speed
    return np.linspace(low.si if low else np.nan, high.si if high else np.nan, _SPEED_LINES)


def flow_on_map(found: PerformanceMap, machine: Compressor, speed: float, head: float) -> float:
    """In the map's units, at a speed in SI: each speed line is moved to it by the fan laws."""
    speeds, flows = _line_speeds(machine), []
    for line, share in zip(found.speed_lines, speed / speeds, strict=True):
        heads, own = np.array(line.head_kj_kg[::-1]), np.array(line.suction_flow_m3_h[::-1])
        flows.append(share * np.interp(head / share**2, heads, own))
    return float(np.interp(speed, speeds, flows))
