"""What health keeps when its plant file changes: whatever still means the same."""

from dutypoint.streams.outputs import Output
from dutypoint.streams.times import to_datetime
from dutypoint.twin.core.alarms import AlarmPanel
from dutypoint.twin.health.life import Life
from dutypoint.twin.health.rating import GROWTH, Health
from dutypoint.twin.health.station import StationHealth
from dutypoint.twin.plant.settings import MachineSettings
from dutypoint.twin.plant.spec import MachineSpec


def is_unchanged(
    before: MachineSpec[MachineSettings], now: MachineSpec[MachineSettings], signals: list[str]
) -> bool:
    """The same machine, not overhauled, with these signals from the same tags in the same units."""

    def sources(machine: MachineSpec[MachineSettings]) -> object:
        found = [machine.signals.get(name) for name in signals]
        return [s and (s.tag, s.unit.scale, s.unit.offset) for s in found]

    overhauled = before.settings.last_maintenance != now.settings.last_maintenance
    return not overhauled and sources(before) == sources(now)


def carry_over(health: StationHealth, former: StationHealth, time: int) -> list[Output]:
    """Returns the clearing of alarms that lost their subject."""
    spec, state, old = health.spec, health.state, former.state
    state.alarms, state.cycles = old.alarms, old.cycles
    state.instruments = {tag: known for tag, known in old.instruments.items() if tag in spec.tags}
    for name, scale in old.scales.items():
        if scale.anchors == health.condition.anchors.get(name):
            state.scales[name] = scale
    for name in spec.machines:
        if name in former.spec.machines:
            _carry_over_machine(health, former, name)
    subjects = {*spec.machines, *(tag for tag, signal in spec.tags.items() if signal.is_watched)}
    return [*AlarmPanel(spec.name, state.alarms).clear_others(to_datetime(time), subjects)]


def _carry_over_machine(health: StationHealth, former: StationHealth, name: str) -> None:
    before, now = former.spec.machines[name], health.spec.machines[name]
    known, new = former.state.machines[name], health.state.machines[name]
    new.run = known.run
    for signal, plan in health.plans[name].items():
        read = [part for s in (signal, *plan.inputs) for part in health.derived.get(s, (s,))]
        if plan == former.plans[name].get(signal) and is_unchanged(before, now, read):
            new.models[signal] = known.models[signal]
            new.models[signal].adopt(plan, health.spec.settings)
            new.steady_cycles = known.steady_cycles
            if known.suspect and known.suspect.signal == signal:
                new.suspect = known.suspect
    if health.indicators == former.indicators and is_unchanged(before, now, list(before.signals)):
        new.oil, new.oil_reported = known.oil, known.oil_reported
        old, fresh = former.condition, health.condition
        gone = {name for name in old.signals if old.signals[name] != fresh.signals.get(name)}
        gone |= {GROWTH} if old.stated != fresh.stated else set()
        new.health = Health({n: v for n, v in known.health.recent.items() if n not in gone})
        new.health.rate(health.condition.rules, health.state.scales)  # the rules may have changed
        # On another scale, its past conditions would pass for a trend.
        same_scale = (old.anchors, old.rules) == (fresh.anchors, fresh.rules)
        new.life = known.life if same_scale else Life(born=known.life.born)
