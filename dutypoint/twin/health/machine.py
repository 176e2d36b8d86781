"""One machine: what the twin remembers of it, and what it makes of it in a cycle."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Generic

import cython
from msgspec import UNSET
from msgspec.structs import replace

from dutypoint.models.fuzzy import Scale
from dutypoint.models.oil_wear import OilWear
from dutypoint.streams.outputs import Front, PerformanceMap, SignalAssessment, Transition
from dutypoint.streams.processor import Observer
from dutypoint.twin.core.advice import NotReady
from dutypoint.twin.core.frames import Frame, Reading
from dutypoint.twin.health.condition import INDICATORS, ConditionSystem
from dutypoint.twin.health.departures import Departures
from dutypoint.twin.health.instruments import FROZEN_AFTER
from dutypoint.twin.health.life import Life
from dutypoint.twin.health.rating import GROWTH, Health
from dutypoint.twin.health.running import RunLog
from dutypoint.twin.health.sensor_check import SensorCheck, Suspect
from dutypoint.twin.health.signal_types import SignalType
from dutypoint.twin.plant.spec import M, MachineSpec, Signal
from dutypoint.twin.plant.units import parse_unit

if cython.compiled:
    from cython.cimports.dutypoint.twin.health.model_plan import ModelPlan
    from cython.cimports.dutypoint.twin.health.signal_models import SignalModels
else:
    from dutypoint.twin.health.model_plan import ModelPlan
    from dutypoint.twin.health.signal_models import SignalModels

_VIBRATIONS = ("vibration_velocity", "vibration_displacement")
RELATIVE = frozenset(("deviation", GROWTH))  # they go by the baseline, and by no physical limit
_NO_DEPARTURES = Departures({}, {}, {}, {}, {})


@dataclass(slots=True)
class MachineState:
    models: dict[str, SignalModels]
    steady_cycles: int = 0
    run: RunLog = field(default_factory=RunLog)
    health: Health = field(default_factory=Health)
    oil: OilWear = field(default_factory=OilWear)
    oil_reported: bool = False  # in the cycle before
    frozen: list[str] = field(default_factory=list)  # signals, until they move again
    suspect: Suspect | None = None
    life: Life = field(default_factory=Life)


@dataclass(slots=True)
class MachineCycle(Generic[M]):
    """Filled in step by step as a cycle is worked through."""

    spec: MachineSpec[M]
    state: MachineState
    running: bool | None  # None: not known in this cycle
    transition: Transition | None
    values: dict[str, float] = field(default_factory=dict)  # good ones, in the plant file's units
    readings: dict[str, Reading] = field(default_factory=dict)  # frozen ones too
    frozen: set[str] = field(default_factory=set)
    signals: dict[str, SignalAssessment] = field(default_factory=dict)
    indices: dict[str, float] = field(default_factory=dict)
    front: Front | None = None
    in_doubt: bool = False  # one of its readings may prove frozen or interpolated
    map: PerformanceMap | None = None
    # By signal: how much more a sound machine reads here than the baseline says. A kind that knows
    # the machine's physics fills this in, so that a new operating point is not taken for a fault.
    baseline_errors: dict[str, float] = field(default_factory=dict)
    # Once its signals have been assessed: the deviations that speak of the machine, and not of an
    # instrument; and the signals that have left their baselines, furthest first. A suspect one that
    # stays to one side is among those, as it may yet be telling the truth.
    deviations: dict[str, float] = field(default_factory=dict)
    anomalous: list[str] = field(default_factory=list)
    departures: Departures = _NO_DEPARTURES

    @property
    def steady(self) -> bool:
        return bool(self.running) and self.transition is None

    def is_unread(self, name: str) -> bool:
        return name in self.spec.signals and name not in self.values

    def si(self, name: str) -> float | None:
        value = self.values.get(name)
        return None if value is None else _in_si(self.spec.signals[name], value)

    def as_read(self, name: str) -> float | None:
        """In SI, even if it is frozen."""
        reading = self.readings.get(name)
        return _in_si(self.spec.signals[name], reading.value) if reading else None

    def require(self, name: str) -> float:
        """In SI. Raises NotReady."""
        if (value := self.si(name)) is None:
            raise self.unread(name)
        return value

    def unread(self, name: str) -> NotReady:
        problem = "is frozen" if name in self.frozen else "has no good reading"
        return NotReady(f"{self.owned(name)} {problem}.")

    def owned(self, name: str) -> str:
        shared = name in self.spec.signals and name not in self.spec.own
        return f"The station's {name}" if shared else f"{self.spec.id}'s {name}"

    def read(self, frame: Frame, frozen_tags: Collection[str]) -> None:
        signals: dict[str, Signal] = self.spec.signals
        values: dict[str, float] = self.values
        readings, given = self.readings, frame.readings
        for name, signal in signals.items():
            if (reading := given.get(signal.tag)) is not None:
                readings[name] = reading
                if frozen_tags and signal.tag in frozen_tags and self.running:
                    self.frozen.add(name)
                else:
                    values[name] = reading.value

    def assess_signals(
        self,
        frame: Frame,
        plans: dict[str, ModelPlan],
        types: dict[str, SignalType],
        observer: Observer,
    ) -> None:
        state, steady = self.state, self.steady
        if self.running and (self.frozen or state.frozen):
            self._retract_frozen(plans)
        signals: dict[str, Signal] = self.spec.signals
        values: dict[str, float] = self.values
        models: dict[str, SignalModels] = state.models
        results: dict[str, SignalAssessment] = self.signals
        deviations: dict[str, float] = self.deviations
        is_modelled: cython.bint = bool(self.running) and self.transition != "unloaded"
        rows: dict[str, list[float]] = _rows_of(plans, values) if is_modelled else {}
        trusted, errors = self._trusted_values(plans, rows), self.baseline_errors
        is_sound: cython.bint = not self.frozen and state.suspect is None
        far = {}
        for name in signals:
            value: float | None = values.get(name)
            plan: ModelPlan | None = plans.get(name) if is_modelled else None
            own: SignalModels | None = models.get(name)
            if plan is None or own is None:
                assessed = SignalAssessment(value)
            elif plan.seldom and name in self.readings and not self.readings[name].fresh:
                assessed = own.held(value, steady)
            else:
                row = rows[name]
                mended = row if trusted is values else plan.row(trusted)
                error = errors.get(name, 0.0) if errors else 0.0
                assessed = own.assess(row, value, steady, observer, mended, error)
            if value is None or not is_sound:
                assessed = self._with_quality(name, assessed, frame)
            results[name], deviation = assessed, assessed.deviation
            if own is not None and deviation is not UNSET:
                if assessed.quality is UNSET:
                    deviations[name] = abs(deviation)
                if own.has_departed():
                    far[name] = -abs(deviation)
        if far:
            self.anomalous = sorted(far, key=far.__getitem__)
        self.departures = Departures(signals, types, plans, models, deviations)

    def _with_quality(
        self, name: str, assessed: SignalAssessment, frame: Frame
    ) -> SignalAssessment:
        tag, suspect = self.spec.signals[name].tag, self.state.suspect
        if name in self.frozen:
            return replace(assessed, value=frame.readings[tag].value, quality="frozen")
        if assessed.value is None:
            return replace(assessed, quality="bad" if tag in frame.bad else "missing")
        if suspect and suspect.confirmed and suspect.signal == name:
            deviation = UNSET if suspect.wild else assessed.deviation
            return replace(assessed, quality="suspect", deviation=deviation)
        return assessed

    def _trusted_values(
        self, plans: Mapping[str, ModelPlan], rows: dict[str, list[float]]
    ) -> dict[str, float]:
        if not self.steady:
            return self.values
        state = self.state
        if any(self.baseline_errors.values()) and not state.suspect:
            return self.values  # the baselines do not hold here, so they can single out no sensor
        check = SensorCheck(self.spec.signals, plans, state.models, self.values, rows)
        state.suspect = check.review(state.suspect)
        return check.mended(state.suspect) if state.suspect else self.values

    def _retract_frozen(self, plans: Mapping[str, ModelPlan]) -> None:
        """A value was believed until it proved frozen. What it said of the machine is void."""
        state = self.state
        found = self.frozen.difference(state.frozen)
        state.frozen = sorted(self.frozen.union(state.frozen).difference(self.values))
        if not found:
            return
        if state.suspect and state.suspect.signal in found:
            state.suspect = None
        for name, plan in plans.items():
            # A derived input, such as the pressure ratio, goes missing with its sources.
            known = self.spec.signals.keys() | self.values.keys()
            state.models[name].retract(
                name in found, [u in found or u not in known for u in plan.inputs]
            )
        state.life.retract(FROZEN_AFTER)
        for name, values in state.health.recent.items():
            if name not in _VIBRATIONS:
                state.health.recent[name] = values[:-FROZEN_AFTER] or values[:1]

    def observe_deviation(self) -> None:
        """In a steady cycle: the largest departure from a baseline, as an indicator."""
        if (wear := self.departures.largest_wear()) >= 0:
            self.state.health.observe("deviation", wear)

    def growing_vibration(self, system: ConditionSystem) -> dict[str, float]:
        growth = self.departures.vibration_growth(system.anchors[GROWTH][0])
        return {name: ratio for name, ratio in growth.items() if name not in system.stated}

    def update_condition(self, system: ConditionSystem, scales: Mapping[str, Scale]) -> None:
        """In a steady cycle, once the station kind has observed its own indicators."""
        health = self.state.health
        for name, indicator in system.signals.items():
            if name in self.spec.signals and name in self.values:
                health.observe(
                    name, indicator.value(self.values[name], self.spec.signals[name].unit)
                )
        if GROWTH in system.anchors and (growth := self.growing_vibration(system)):
            health.observe(GROWTH, max(growth.values()))
        health.rate(system.rules, scales)
        self._project_life(system)

    def _project_life(self, system: ConditionSystem) -> None:
        """Only a decline that is measured, and that the duty does not explain, is wear."""
        life, health, departures = self.state.life, self.state.health, self.departures
        gravest: tuple[str, ...] = health.gravest
        if not system.stated.issuperset(departures.changed_duty):
            life.restart()
        elif self.frozen.isdisjoint(gravest):
            is_wear = not gravest or any(map(departures.shows_wear, gravest))
            life.observe(
                self.state.run.running_time,
                health.condition,
                system.limit,
                system.typical_life,
                is_wear and not self.in_doubt,
            )
            life.open_ended = bool(gravest) and RELATIVE.issuperset(gravest)

    def observe_wear(self, frame: Frame) -> None:
        """The indicators that any rotating machine has: vibration, and wear metal in the oil."""
        state = self.state
        for name in _VIBRATIONS:
            # A frozen reading counts: a vibration stuck at its top is no reason for comfort.
            if (
                self.steady
                and name in self.signals
                and (value := self.signals[name].value) is not None
            ):
                si = _in_si(self.spec.signals[name], value)
                state.health.observe(name, si / _scale_of(name))
        if (iron := self.si("oil_iron")) is None:
            state.oil_reported = False
            return
        reported = frame.readings[self.spec.signals["oil_iron"].tag].fresh
        # A historian repeats the last laboratory result in every row; that is not a new sample.
        if reported and not (state.oil_reported and iron == state.oil.latest):
            state.oil.sample(state.run.running_time, iron)
            if state.oil.rate is not None:
                state.health.recent["wear_rate"] = [state.oil.rate / _scale_of("wear_rate")]
        state.oil_reported = reported


@cython.cfunc
def _rows_of(plans: dict[str, ModelPlan], values: dict[str, float]) -> dict[str, list[float]]:
    """Models with the same inputs, one after another, share a row."""
    rows = {}
    inputs = None
    row: list[float] = []
    plan: ModelPlan
    for name, plan in plans.items():
        if plan.inputs != inputs:
            inputs, row = plan.inputs, plan.row(values)
        rows[name] = row
    return rows


@cache
def _scale_of(indicator: str) -> float:
    """Its unit in SI."""
    return parse_unit(INDICATORS[indicator].unit).scale


@cython.cfunc
def _in_si(signal: Signal, value: float) -> float:
    unit = signal.unit
    scale: float = unit.scale
    offset: float = unit.offset
    return value * scale + offset
