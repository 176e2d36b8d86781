"""The health of a station's machines. Every kind takes each cycle through these steps:

read -> (the kind derives) -> assess_signals -> (it observes indicators) -> assess_condition
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from types import MappingProxyType
from typing import Any
from zlib import crc32

import cython
from msgspec import UNSET

from dutypoint.models.fuzzy import Scale
from dutypoint.models.load_sharing import load_coefficients
from dutypoint.streams.outputs import Alarm, Assessment, Output, State
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import SECOND, to_datetime
from dutypoint.twin.core.alarms import AlarmPanel, AlarmState
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.health.alarms import (
    ANOMALY,
    LOW_CONDITION,
    SHORT_LIFE,
    SUSPECT,
    clock_alarms,
    low_condition_for,
    machine_alarms,
    silence_alarms,
)
from dutypoint.twin.health.condition import INDICATORS, REFIT_EVERY, ConditionSystem, Indicator
from dutypoint.twin.health.instruments import Instrument
from dutypoint.twin.health.machine import MachineCycle, MachineState
from dutypoint.twin.health.model_plan import MOST_INPUTS, ModelPlan, plan_from_all_others
from dutypoint.twin.health.running import RunSignal, stated_run_signal
from dutypoint.twin.health.signal_types import type_of
from dutypoint.twin.health.tag_watch import TagWatch
from dutypoint.twin.plant.spec import MachineSpec, StationSpec
from dutypoint.twin.plant.tables import PlantError, suggestion

if cython.compiled:
    from cython.cimports.dutypoint.streams.rounding import rounded, to_decimals
    from cython.cimports.dutypoint.twin.health.signal_models import SignalModels
else:
    from dutypoint.streams.rounding import rounded, to_decimals
    from dutypoint.twin.health.signal_models import SignalModels

ModelPlanner = Callable[[MachineSpec[Any], str], ModelPlan | None]


@dataclass
class HealthState:
    machines: dict[str, MachineState]
    scales: dict[str, Scale]
    cycles: int = 0
    instruments: dict[str, Instrument] = field(default_factory=dict)  # of the tags seen so far
    alarms: AlarmState = field(default_factory=AlarmState)


@cython.final
@cython.cclass
@dataclass
class StationCycle:
    """One cycle of a station, filled in step by step."""

    frame: Frame
    time: datetime  # its start
    machines: list[MachineCycle[Any]]
    frozen: set[str]  # tags
    panel: AlarmPanel
    alarms: list[Alarm]  # raised or cleared in it

    @property
    def steady_machines(self) -> list[MachineCycle[Any]]:
        return [machine for machine in self.machines if machine.steady]


class StationHealth:
    def __init__(
        self,
        spec: StationSpec[Any, Any],
        observer: Observer,
        *,
        indicators: Mapping[str, Indicator] = INDICATORS,
        derived: Mapping[str, tuple[str, ...]] = MappingProxyType({}),
        run_signal: Callable[[MachineSpec[Any]], RunSignal | None] = stated_run_signal,
        model_plan: ModelPlanner = plan_from_all_others,
    ) -> None:
        """Raises PlantError.

        `derived` names the values that the kind works out, each with the signals that it takes.
        `run_signal` gives None for a machine that never runs.
        `model_plan` says how a machine's signal is modelled, or gives None for no model.
        """
        self.spec, self.observer = spec, observer
        self.indicators, self.derived = indicators, derived
        self.notes: list[str] = []  # what the plant file's gaps turn off
        self.plans = {name: self._plans(m, model_plan) for name, m in spec.machines.items()}
        self.condition = ConditionSystem(
            spec.settings.condition, indicators, f"{spec.place}.condition", spec.machines.values()
        )
        self.run_signals = {name: run_signal(machine) for name, machine in spec.machines.items()}
        self.notes += [
            f"{machine.id} has no speed signal, so it counts as always running."
            for machine in spec.machines.values()
            if machine.settings.running_above
            and machine.settings.running_signal not in machine.signals
        ]
        self._types = {
            machine.id: {name: type_of(name, signal) for name, signal in machine.signals.items()}
            for machine in spec.machines.values()
        }
        self._tags = TagWatch(spec, observer)
        self._low = low_condition_for(spec.timing.cycle)
        machines = {name: self._unlearned(name) for name in spec.machines}
        self._state = HealthState(machines, self.condition.scales())

    @property
    def state(self) -> HealthState:
        return self._state

    @state.setter
    def state(self, stored: HealthState) -> None:
        """An earlier release's snapshot lacks the indicators and models that came later."""
        stored.scales = self.condition.scales() | stored.scales
        for name, machine in stored.machines.items():
            machine.models = self._unlearned(name).models | machine.models
        self._state = stored

    def _unlearned(self, machine: str) -> MachineState:
        plans, settings = self.plans[machine], self.spec.settings
        return MachineState(
            {n: SignalModels.unlearned(plan, settings) for n, plan in plans.items()}
        )

    def _plans(self, machine: MachineSpec[Any], model_plan: ModelPlanner) -> dict[str, ModelPlan]:
        plans = {}
        for name, signal in machine.signals.items():
            for other in signal.inputs or ():
                if other == name or other not in (*machine.signals, *self.derived):
                    hint = suggestion(other, set(machine.signals) - {name})
                    raise PlantError(
                        f"{signal.place}.inputs", f"{other!r} is no other signal; {hint}"
                    )
            if plan := model_plan(machine, name):
                if len(plan.inputs) > MOST_INPUTS:
                    raise PlantError(
                        signal.place, f"name at most {MOST_INPUTS} signals in `inputs`"
                    )
                plans[name] = plan
        return plans

    def read(self, frame: Frame) -> StationCycle:
        """Step 1: which machines run, which instruments can be believed, and their values."""
        time, panel = to_datetime(frame.start), AlarmPanel(self.spec.name, self._state.alarms)
        alarms = silence_alarms(panel, time, frame.silent)
        machines = [self._run_state(machine, frame) for machine in self.spec.machines.values()]
        state = self._state
        frozen, of_tags = self._tags.judge(
            frame, time, machines, state.instruments, state.cycles, panel
        )
        alarms += of_tags + clock_alarms(panel, time, frame.behind)
        for machine in machines:
            machine.read(frame, frozen)
            if panel.in_doubt:
                tags = [signal.tag for signal in machine.spec.signals.values()]
                machine.in_doubt = not panel.in_doubt.isdisjoint(tags)
        return StationCycle(frame, time, machines, frozen, panel, alarms)

    def assess_signals(self, cycle: StationCycle) -> None:
        """Step 2: predict each signal, and then learn from it."""
        for machine in cycle.machines:
            name = machine.spec.id
            machine.assess_signals(cycle.frame, self.plans[name], self._types[name], self.observer)
            machine.observe_wear(cycle.frame)

    def assess_condition(self, cycle: StationCycle) -> None:
        """Step 3: condition, remaining life, and the alarms of each machine."""
        for machine in cycle.machines:
            if machine.steady:
                machine.update_condition(self.condition, self._state.scales)
            cycle.alarms += machine_alarms(
                cycle.panel, cycle.time, machine, self.condition, self.indicators, self._low
            )

    def finish(self, cycle: StationCycle, no_advice: str | None) -> list[Assessment]:
        """The twin calls this last, once it is known why there is no advice."""
        assessments = self._assessments(cycle.time, cycle.machines, no_advice)
        self._refit(cycle.machines)
        return assessments

    def _run_state(self, machine: MachineSpec[Any], frame: Frame) -> MachineCycle[Any]:
        state, run = self._state.machines[machine.id], self.run_signals[machine.id]
        if run is None:
            return MachineCycle(machine, state, False, None)
        signal = machine.signals.get(run.name)
        if signal is None or run.above is None:
            reading = None
            known = any(
                machine.signals[n].tag in frame.readings for n in machine.own or machine.signals
            )
        else:
            reading = frame.readings.get(signal.tag)
            known = reading is not None
        if not known:
            return MachineCycle(machine, state, None, None)
        is_speed = signal is not None and signal.unit.dimension == "speed"
        transition = state.run.observe(
            frame.start, reading, run.above or 0.0, is_speed, self.spec.timing
        )
        return MachineCycle(machine, state, state.run.running, transition)

    def _assessments(
        self, time: datetime, machines: Sequence[MachineCycle[Any]], no_advice: str | None
    ) -> list[Assessment]:
        conditions: list[float | None] = []
        sharing = []
        for machine in machines:
            condition = machine.state.health.condition
            conditions.append(None if condition is None else to_decimals(condition, 4))
            if machine.running and condition is not None:
                sharing.append(to_decimals(condition, 4))
        loads, assessments = iter(load_coefficients(sharing)), []
        for machine, condition in zip(machines, conditions, strict=True):
            state, health = machine.state, machine.state.health
            shares = machine.running and condition is not None
            assessment = Assessment(
                station=self.spec.name,
                machine=machine.spec.id,
                time=time,
                state=self._state_of(machine),
                transition=machine.transition,
                anomaly=bool(machine.anomalous),
                condition=condition,
                load_coefficient=rounded(next(loads)) if shares else None,
                signals=machine.signals,
                indicators=_all_rounded(health.indicators, 4),
                rules=health.rules,
                indices=_all_rounded(machine.indices, 5),
                remaining_life=state.life.remaining(state.run.running_time),
                front=machine.front or UNSET,
                map=machine.map or UNSET,
                no_advice=no_advice,
            )
            assessments.append(assessment)
        return assessments

    def _state_of(self, machine: MachineCycle[Any]) -> State:
        if not machine.running:
            return "no_data" if machine.running is None else "stopped"
        return "running" if self.has_learned(machine.state) else "learning"

    def has_learned(self, machine: MachineState) -> bool:
        return bool(machine.steady_cycles >= self.spec.settings.baseline_cycles)

    def _refit(self, machines: Sequence[MachineCycle[Any]]) -> None:
        models: SignalModels
        for machine in machines:
            state = machine.state
            state.steady_cycles += machine.steady
            by_signal: dict[str, SignalModels] = state.models
            for models in by_signal.values():
                if models.training is not None and self.has_learned(state):
                    self._fit(machine)
                    break
        self._state.cycles += 1
        if self._state.cycles % REFIT_EVERY == 0:
            for scale in self._state.scales.values():
                scale.refit()

    def _fit(self, machine: MachineCycle[Any]) -> None:
        signals, settings = machine.spec.signals, self.spec.settings.models
        cycle = self.spec.timing.cycle / SECOND
        phase = crc32(self.spec.name.encode())
        for name, plan in self.plans[machine.spec.id].items():
            models = machine.state.models[name]
            if models.training is None:
                continue
            copies = models.fit_if_ready(name, signals, plan, settings, cycle, phase, self.observer)
            # Once for each pair.
            if originals := [o for o in copies if o < name or o not in machine.state.models]:
                tags = f"{signals[name].tag} is a copy of {signals[min(originals)].tag}"
                self.observer.notice(self.spec.name, f"{tags}, so neither checks the other.")

    def formulas(self) -> dict[str, dict[str, str]]:
        """Of the tracking models, by machine and signal, in the plant file's units."""
        return {
            name: {
                signal: models.tracking.fit.formula(self.plans[name][signal].inputs)
                for signal, models in machine.models.items()
                if models.tracking
            }
            for name, machine in self._state.machines.items()
        }

    def renew(self, machine: str, time: int) -> list[Output]:
        """After maintenance: forget what was learned of the machine, and its alarms with that."""
        run = self._state.machines[machine].run
        self._state.machines[machine] = replace(self._unlearned(machine), run=run)
        panel = AlarmPanel(self.spec.name, self._state.alarms)
        kinds = (ANOMALY, LOW_CONDITION, SHORT_LIFE, SUSPECT)
        return [alarm for kind in kinds for alarm in panel.clear(kind, to_datetime(time), machine)]


@cython.cfunc
def _all_rounded(figures: dict[str, float], digits: cython.int) -> dict[str, float]:
    return {name: rounded(value, digits) for name, value in figures.items()}
