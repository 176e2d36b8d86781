"""Pump units, one cycle at a time."""

from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.processor import Observer
from dutypoint.streams.rounding import rounded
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
from dutypoint.twin.kinds.protocol import Formulas
from dutypoint.twin.kinds.pump_unit import signals
from dutypoint.twin.kinds.pump_unit.adviser import PumpAdviser
from dutypoint.twin.kinds.pump_unit.alarms import FaultWatch, Findings, valve_is_moving
from dutypoint.twin.kinds.pump_unit.checks import check_station
from dutypoint.twin.kinds.pump_unit.drive import WELL_FITTED, motor_of, unit_of
from dutypoint.twin.kinds.pump_unit.duty import Cycle, Duty, Learned, fitted_from, indices_of
from dutypoint.twin.kinds.pump_unit.equipment import Equipment
from dutypoint.twin.kinds.pump_unit.readiness import (
    Situation,
    gap_in_plant_file,
    shared_header,
    situation_of,
)
from dutypoint.twin.kinds.pump_unit.settings import PHASES, ROLES, PumpSpec
from dutypoint.twin.kinds.pump_unit.state import PumpState
from dutypoint.twin.plant.spec import WEAR_ROLES

SETPOINTS = ("flow", "valve", "speed")


class PumpUnits:
    def __init__(self, spec: PumpSpec, observer: Observer) -> None:
        check_station(spec)
        self.units = {name: Equipment(spec, machine) for name, machine in spec.machines.items()}
        self.spec = spec
        self.health = StationHealth(
            spec,
            observer,
            run_signal=lambda machine: signals.run_signal(self.units[machine.id]),
            model_plan=signals.model_plan,
        )
        self.notes: list[str] = []
        self.state = PumpState({name: Learned() for name in self.units})
        self.issuer = AdviceIssuer(spec, spec.settings.advice, observer)
        self._drives = {name: unit_of(unit) for name, unit in self.units.items()}
        self._gaps = {name: gap_in_plant_file(unit) for name, unit in self.units.items()}
        self._watches: dict[str, FaultWatch] = {}
        for name, unit in self.units.items():
            found = motor_of(unit)
            motor = None if isinstance(found, str) else found.motor
            self._watches[name] = FaultWatch(unit, motor, spec.timing.cycle)
            if not isinstance(found, str) and found.misfit.worst > WELL_FITTED:
                miss = f"misses its nameplate by {found.misfit.worst:.0%}"
                self.notes.append(f"The model of {name}'s motor {miss}, so no start is advised.")
                self._drives[name] = "a motor model that fits the nameplate"
            self.notes += self._what_is_off(unit, motor is not None)

    def _what_is_off(self, unit: Equipment, has_motor_model: bool) -> list[str]:
        name, given, fitted = unit.id, unit.machine.signals.keys(), fitted_from(unit.machine)
        if not given:
            return [f"{name} has no signals, so only `solve` and `transient` can use it."]
        one_current = has_motor_model and {"current", "power"} <= given and not unit.has_drive
        off = {
            **{
                f"its {curve} curve is not refitted": curve not in fitted
                for curve in ("head", "efficiency", "vibration")
            },
            "φE does not follow the supply": not (unit.keys.motor and "voltage" in given),
            "a lost phase is not told": not (one_current or set(PHASES) <= given),
            "a rupture is not told": "head" not in fitted,
        }
        lost = ", ".join(what for what, applies in off.items() if applies)
        return [
            *filter(
                None,
                [
                    shared_header(unit) or self._gaps[name],
                    lost and f"{name} lacks signals or keys, so {lost}.",
                ],
            )
        ]

    def assess(self, frame: Frame) -> StationCycle:
        cycle = self.health.read(frame)
        findings = {machine.spec.id: self._diagnose(machine) for machine in cycle.machines}
        self.health.assess_signals(cycle)
        for machine in cycle.steady_machines:
            machine.observe_deviation()
            unit = self.units[machine.spec.id]
            self.state.learned[unit.id].learn(
                Duty.of(machine, unit), unit, valve_is_moving(machine)
            )
        self.health.assess_condition(cycle)
        for name, watch in self._watches.items():
            cycle.alarms += watch.alarms(cycle.panel, cycle.time, findings[name])
        return cycle

    def _diagnose(self, machine: Cycle) -> Findings:
        name = machine.spec.id
        unit, learned = self.units[name], self.state.learned[name]
        findings = self._watches[name].findings(machine, learned)
        if machine.steady and any(findings.values()):
            machine.transition = "faulted"  # so nothing learns it, and it raises no anomaly too
        if machine.running:
            machine.indices |= indices_of(Duty.of(machine, unit), unit, learned.curves(unit))
        return findings

    def adjustable(self) -> list[Adjustable]:
        return adjustable_signals(self.spec, SETPOINTS)

    def adviser(self, cycle: StationCycle, open_advice: Recommendation | None) -> Adviser:
        if cycle.frame.silent:
            raise NotReady("No telemetry is arriving.")
        situations, obstacles = {}, {}
        for machine in cycle.machines:
            name = machine.spec.id
            try:
                situations[name] = self._situation(cycle, machine)
            except NotReady as reason:
                obstacles[name] = str(reason)
            # It keeps its situation, by which advice that was given before can be explained.
            if shared := shared_header(self.units[name]):
                obstacles[name] = shared
        if advice := open_advice:
            held_up = [m for m in cycle.machines if m.spec.id in obstacles and _concerns(advice, m)]
            if held_up and all(_is_on_its_way(advice, machine) for machine in held_up):
                return Waiting(" ".join(obstacles[machine.spec.id] for machine in held_up))
        if not situations:
            raise NotReady(" ".join(obstacles.values()))
        return PumpAdviser(self.spec, situations, obstacles, cycle.frame.chosen_flows)

    def _situation(self, cycle: StationCycle, machine: Cycle) -> Situation:
        name, frame = machine.spec.id, cycle.frame
        if gap := self._gaps[name]:
            raise NotReady(gap)
        if name in frame.out_of_service:
            raise NotReady(f"{name} is out of service.")
        if active := self._watches[name].active(cycle.panel):
            raise NotReady(f"{name} has the alarm {' and '.join(active)}.")
        if machine.transition:
            raise NotReady(f"{name} is {machine.transition}.")
        learned, drive = self.state.learned[name], self._drives[name]
        return situation_of(machine, self.units[name], learned, drive, frame.start)

    def formulas(self) -> Formulas:
        formulas: Formulas = {name: {} for name in self.units}
        for name, unit in self.units.items():
            scales = {"head": unit.rated_head, "efficiency": 1.0, "vibration": 1000.0}
            for curve, fitted in self.state.learned[name].curves(unit).fitted.items():
                terms = [rounded(scales[curve] * c) for c in fitted.coefficients.tolist()]
                text = " + ".join(
                    f"{c:g}" + ["", "*q", "*q^2", "*q^3"][i] for i, c in enumerate(terms)
                )
                formulas[name][f"{curve}_curve"] = text.replace("+ -", "- ")
        return formulas

    def renew(self, machine: str) -> None:
        self.state.learned[machine] = Learned()

    def carry_over(self, former: "PumpUnits") -> None:
        roles = [*WEAR_ROLES, *ROLES]
        for name in self.units.keys() & former.units.keys():
            before, now = former.units[name], self.units[name]
            if before.scales == now.scales and is_unchanged(before.machine, now.machine, roles):
                self.state.learned[name] = former.state.learned[name]


def _concerns(advice: Recommendation, machine: Cycle) -> bool:
    return any(point.machine == machine.spec.id for point in advice.setpoints)


def _is_on_its_way(advice: Recommendation, machine: Cycle) -> bool:
    own = {point.name: point for point in advice.setpoints if point.machine == machine.spec.id}
    starting = machine.transition == "starting" and not own["flow"].current
    return starting or (machine.transition == "ramping" and "speed" in own)
