"""A line's settings as setpoints, and back."""

from collections.abc import Iterator

from dutypoint.models.oil_line.line import Line
from dutypoint.models.oil_line.operation import Run, Settings
from dutypoint.streams.outputs import Recommendation, Setpoint
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.oil_line.catalogue import BAR
from dutypoint.twin.kinds.oil_line.settings import OilMachine, OilSpec

NO_DROP = 0.1 * BAR  # what two gauges differ by across an open regulator


def setpoints_of(
    spec: OilSpec, line: Line, present: Settings, settings: Settings
) -> Iterator[Setpoint]:
    for site in line.sites:
        for name in site.machines:
            if name in present.machines or name in settings.machines:
                runs = present.machines.get(name), settings.machines.get(name)
                yield _speed(spec.machines[name], *runs)
        if len(site.layouts) > 1:
            layouts = [one.layouts[site.id] + 1 for one in (present, settings)]
            yield Setpoint(site.id, "layout", layouts[0], layouts[1], "")
        now, then = (one.drops.get(site.id, 0.0) / BAR for one in (present, settings))
        if now > NO_DROP / BAR or round(then, 2):
            yield Setpoint(site.id, "regulator_drop", round(now, 2), round(then, 2), "bar")


def _speed(machine: OilMachine, now: Run | None, then: Run | None) -> Setpoint:
    ratios = [run.speed_ratio if run else 0.0 for run in (now, then)]
    signal, rated = machine.signals.get("speed"), machine.settings.rated_speed
    if not (signal and rated):
        return Setpoint(machine.id, "speed_ratio", rounded(ratios[0]), rounded(ratios[1]), "")
    current, value = (rounded(ratio * rated.to(signal.unit), 5) for ratio in ratios)
    return Setpoint(machine.id, "speed", current, value, signal.unit.text)


def settings_in(spec: OilSpec, line: Line, advice: Recommendation) -> Settings:
    """As an operator reads them."""
    runs, drops, layouts = {}, {}, {site.id: 0 for site in line.sites}
    for point in advice.setpoints:
        if point.name == "regulator_drop":
            drops[point.machine] = point.value * BAR
        elif point.name == "layout":
            layouts[point.machine] = round(point.value) - 1
        elif point.value:
            machine = spec.machines[point.machine]
            rated = machine.settings.rated_speed
            full = (
                rated.to(machine.signals["speed"].unit) if rated and point.name == "speed" else 1.0
            )
            runs[point.machine] = Run(
                line.machines[point.machine].rotors[0].name, round(point.value / full, 5)
            )
    return Settings(runs, drops, layouts)
