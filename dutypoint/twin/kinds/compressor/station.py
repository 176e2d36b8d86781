"""A compressor station, one cycle at a time."""

import math
from collections.abc import Iterator

from dutypoint.models.similarity.machine_curves import Run
from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import DAY
from dutypoint.twin.core.advice import (
    Adjustable,
    AdviceIssuer,
    Adviser,
    NotReady,
    Waiting,
    adjustable_signals,
)
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.health.plant_change import is_unchanged
from dutypoint.twin.health.station import StationCycle, StationHealth
from dutypoint.twin.kinds.compressor import signals
from dutypoint.twin.kinds.compressor.adviser import CompressorAdviser
from dutypoint.twin.kinds.compressor.alarms import limit_alarms
from dutypoint.twin.kinds.compressor.baselines import baseline_errors
from dutypoint.twin.kinds.compressor.checks import check_settings
from dutypoint.twin.kinds.compressor.equipment import Equipment
from dutypoint.twin.kinds.compressor.limits import MachineLimits
from dutypoint.twin.kinds.compressor.performance import Performance
from dutypoint.twin.kinds.compressor.performance_map import map_of, place_on_map
from dutypoint.twin.kinds.compressor.readiness import (
    demand_of,
    gap_in_plant_file,
    recycled_share,
    situation_of,
)
from dutypoint.twin.kinds.compressor.readings import (
    GasModel,
    MachineReadings,
    StationReadings,
    note_air,
)
from dutypoint.twin.kinds.compressor.recycle_valves import read_valves
from dutypoint.twin.kinds.compressor.references import References
from dutypoint.twin.kinds.compressor.settings import ROLES, CompressorSpec, Cycle, energy_signal
from dutypoint.twin.kinds.compressor.state import CompressorState
from dutypoint.twin.kinds.compressor.tracking import Tracker
from dutypoint.twin.kinds.protocol import Formulas

_MAP_EVERY = 6  # cycles
_FOR_EFFICIENCY = {
    "suction_pressure",
    "suction_temperature",
    "discharge_pressure",
    "discharge_temperature",
}


class CompressorStation:
    def __init__(self, spec: CompressorSpec, observer: Observer) -> None:
        check_settings(spec)
        self.spec = spec
        self.health = StationHealth(
            spec,
            observer,
            indicators=signals.INDICATORS,
            derived=signals.DERIVED,
            run_signal=signals.run_signal,
            model_plan=signals.model_plan,
        )
        length = spec.settings.baseline_cycles
        self.state = CompressorState({name: References.unlearned(length) for name in spec.machines})
        self.issuer = AdviceIssuer(spec, spec.settings.advice, observer)
        self._performance, self._gas = Performance(spec), GasModel.of(spec)
        self._equipment = {name: Equipment(spec, m) for name, m in spec.machines.items()}
        self._tracker = Tracker(spec, self._equipment, self.issuer.valid_for + spec.timing.cycle)
        self._of_any_machine = {"deviation", *self.health.condition.signals}  # indicators
        self._gap = gap_in_plant_file(spec)
        self.notes = list(self._what_is_off())

    def _what_is_off(self) -> Iterator[str]:
        spec = self.spec
        if self._gap:
            yield self._gap
        elif "demand" not in spec.signals:
            yield "There is no demand signal, so advice keeps the present throughput."
        if not self._gap and (
            unstated := [name for name, own in self._equipment.items() if not own.line]
        ):
            yield (
                f"With no surge_line, {', '.join(unstated)} will be advised no nearer to surge "
                "than each has been seen to run."
            )
        if not spec.settings.gas:
            yield "There is no gas composition, so efficiency and power are not judged."
        lacking: dict[str, list[str]] = {}
        for machine in spec.machines.values():
            turbine = energy_signal(machine) == "fuel_flow"
            needs = {
                "efficiency": _FOR_EFFICIENCY,
                "power": {*_FOR_EFFICIENCY, "flow", "fuel_flow"} if turbine else set(),
                "vibration_velocity": {"vibration_velocity"},
                "vibration_displacement": {"vibration_displacement"},
                "wear_rate": {"oil_iron"},
            }
            if off := [
                name for name, taken in needs.items() if not taken <= machine.signals.keys()
            ]:
                lacking.setdefault(", ".join(off), []).append(machine.id)
        for left_out, names in lacking.items():
            yield f"For want of signals, the condition of {', '.join(names)} leaves out {left_out}."

    def assess(self, frame: Frame) -> StationCycle:
        cycle, state = self.health.read(frame), self.state
        machines = list(map(MachineReadings, cycle.machines))
        note_air(machines, state.last_air)
        self._gas.set_duties(machines, state.last_air)
        read_valves(machines, state.valve_zeros, self.spec.timing.cycle / DAY)
        self._readings = StationReadings(self.spec, frame, cycle.frozen, machines)
        runs = self._tracker.follow(state, self._readings)
        self._limits: dict[str, MachineLimits] = {}
        for machine in machines:
            if ratio := machine.si.get("pressure_ratio"):
                machine.cycle.values["pressure_ratio"] = ratio
                machine.cycle.indices["pressure_ratio"] = ratio
            if machine.duty and (limits := self._tracker.limits.get(machine.id)):
                self._limits[machine.id] = limits
                limits.begin_cycle(machine.duty)
        self._place_machines(runs)
        self.health.assess_signals(cycle)
        for machine in machines:
            if machine.steady:
                self._measure(machine)
        self.health.assess_condition(cycle)
        for machine in machines:
            cycle.alarms += limit_alarms(
                cycle.panel, cycle.time, machine, self._equipment[machine.id]
            )
        return cycle

    def _place_machines(self, runs: dict[str, Run]) -> None:
        readings, share = self._readings, None
        if runs and len(runs) == len(readings.running) and readings.delivered is not None:
            flow = math.fsum([run.flow for run in runs.values()])
            share = recycled_share(readings, flow * (self.state.meter_ratio or 1.0))
        for machine in readings.machines:
            if (limits := self._limits.get(machine.id)) is None:
                continue
            cycle = machine.cycle
            if self.health.state.cycles % _MAP_EVERY == 0:
                cycle.map = map_of(limits)
            if run := runs.get(machine.id):
                place_on_map(limits, run, cycle.indices)
                plans = self.health.plans[machine.id]
                cycle.baseline_errors = baseline_errors(machine, plans, limits)
                if share is not None:
                    cycle.indices["station_recycled_share"] = share

    def _measure(self, readings: MachineReadings) -> None:
        machine = readings.cycle
        if (gas := self._gas.gas) and "pressure_ratio" in readings.si:
            learned = self.health.has_learned(machine.state)
            changes = limits.changes if (limits := self._limits.get(readings.id)) else {}
            self._performance.measure(gas, readings, self.state.references, learned, changes)
        recent = machine.state.health.recent
        # With none of the five indicators, it is judged as a watched machine.
        if recent.keys() <= self._of_any_machine:
            machine.observe_deviation()
        else:
            recent.pop("deviation", None)

    def adjustable(self) -> list[Adjustable]:
        return adjustable_signals(self.spec, ["speed"])

    def adviser(self, cycle: StationCycle, open_advice: Recommendation | None) -> Adviser:
        frame, machines = cycle.frame, cycle.machines
        if self._gap or frame.silent:
            raise NotReady(self._gap or "No telemetry is arriving.")
        for machine in machines:
            if machine.running is None:
                raise NotReady(f"{machine.spec.id}'s speed has no good reading.")
        if moving := [machine for machine in machines if machine.transition]:
            reason = " ".join(f"{machine.spec.id} is {machine.transition}." for machine in moving)
            if all(_was_advised(m, open_advice) for m in moving) and self._demand_holds():
                return Waiting(reason)
            raise NotReady(reason)
        situation = situation_of(
            self.spec, self.state, self._equipment, self._limits, frame, self._readings
        )
        self.state.steady_demand = self._readings.demand
        return CompressorAdviser(self.spec, situation)

    def _demand_holds(self) -> bool:
        now, before = demand_of(self.spec, self._readings), self.state.steady_demand
        return (
            not (now and before)
            or abs(now / before - 1) <= 2 * self.spec.settings.advice.demand_tolerance
        )

    def renew(self, machine: str) -> None:
        state = self.state
        state.references[machine] = References.unlearned(self.spec.settings.baseline_cycles)
        state.tests = 0
        if state.curves:
            others = [name for name in state.curves.references if name != machine]
            self._tracker.rebuild(state, state.curves.references, state, others)

    def carry_over(self, former: "CompressorStation") -> None:
        old, state = former.state, self.state
        state.last_air, state.last_test, state.tests = old.last_air, old.last_test, old.tests
        state.head, state.demand = old.head, old.demand
        same = [
            name
            for name, now in self.spec.machines.items()
            if name in former.spec.machines
            and is_unchanged(former.spec.machines[name], now, list(ROLES))
        ]
        if former._gas != self._gas:
            return
        state.references |= {name: old.references[name] for name in same}
        meters = [one.spec.signals.get("station_flow") for one in (former, self)]
        if len({meter and (meter.tag, meter.unit) for meter in meters}) == 1:
            state.meter_ratio = old.meter_ratio
        else:
            same = [name for name in same if "flow" in self.spec.machines[name].signals]
        if old.curves:
            kept = {
                name: old.curves.references[name] for name in same if name in old.curves.references
            }
            self._tracker.rebuild(state, kept, old, list(kept))

    def formulas(self) -> Formulas:
        curves = self.state.curves
        return {name: curves.formulas(name) for name in curves.references} if curves else {}


def warm_up(spec: CompressorSpec) -> None:
    _ = GasModel.of(spec).gas


def _was_advised(machine: Cycle, advice: Recommendation | None) -> bool:
    speed = machine.values.get("speed", math.nan)
    for point in advice.setpoints if advice else ():
        if point.machine == machine.spec.id:
            asked = "stopping" if not point.value else "starting" if not point.current else None
            low, high = sorted([point.current, point.value])
            on_its_way = machine.transition == "ramping" and 0.99 * low <= speed <= 1.01 * high
            return on_its_way or machine.transition == asked
    return False
