"""Explaining advice of the releases that had no curves. It rested on the tracking models."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.explanation import LimitCheck
from dutypoint.twin.health.station import StationCycle, StationHealth
from dutypoint.twin.kinds.compressor.equipment import stated_limits
from dutypoint.twin.kinds.compressor.settings import Cycle


def earlier_limits(
    health: StationHealth, cycle: StationCycle, advice: Recommendation
) -> list[LimitCheck]:
    machines = {machine.spec.id: machine for machine in cycle.machines}
    running = [machine for machine in cycle.machines if machine.running]
    return [
        LimitCheck(
            point.machine,
            name,
            rounded(limit),
            rounded(value),
            unit,
            f"{point.machine} {name}" in advice.binding,
        )
        for point in advice.setpoints
        if point.value
        for name, limit, value, unit in _checks(
            health, machines[point.machine], running, point.value
        )
    ]


def _checks(
    health: StationHealth, machine: Cycle, running: Sequence[Cycle], speed: float
) -> Iterator[tuple[str, float, float, str]]:
    keys, unit = machine.spec.settings, machine.spec.signals["speed"].unit
    for name, limit in (("min_speed", keys.min_speed), ("max_speed", keys.max_speed)):
        if limit:
            yield name, limit.to(unit), speed, unit.text
    values = (machine.values if machine.running else _mean_of(machine, running)) | {"speed": speed}
    for stated in stated_limits(machine.spec):
        models = machine.state.models.get(stated.signal)
        if models and models.tracking:
            model = models.tracking.fit
            row = model.filled(health.plans[machine.spec.id][stated.signal].row(values))
            own = machine.spec.signals[stated.signal].unit
            yield stated.name, own.from_si(stated.value), float(model.evaluate(row)), own.text


def _mean_of(machine: Cycle, running: Sequence[Cycle]) -> dict[str, float]:
    """The conditions that a stopped machine would start into."""
    values = {}
    for name, signal in machine.spec.signals.items():
        if found := [si for other in running if (si := other.si(name)) is not None]:
            values[name] = signal.unit.from_si(fmean(found))
    if ratios := [m.values["pressure_ratio"] for m in running if "pressure_ratio" in m.values]:
        values["pressure_ratio"] = fmean(ratios)
    return values
