"""The twin of one station: records in, outputs out, the same on every runtime and every replay."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, cast

import msgspec

from dutypoint.streams.guard import surviving
from dutypoint.streams.inputs import End, PlantChange, Record, Tick
from dutypoint.streams.outputs import Output, Recommendation, Rejected
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import span, to_datetime, to_micros
from dutypoint.twin.core import recovery, snapshot
from dutypoint.twin.core.actions import carry_out
from dutypoint.twin.core.advice import AdviceState, Adviser, NotReady, Waiting, end
from dutypoint.twin.core.alarms import AlarmPanel
from dutypoint.twin.core.arrivals import Closed, Jumped, Outcome, Refused, SetBack
from dutypoint.twin.core.before_jump import BeforeJump
from dutypoint.twin.core.explanation import Explanation, staying_put
from dutypoint.twin.core.follow_up import AdvisedCycle, Follower, FollowerState
from dutypoint.twin.core.framer_state import FramerState
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.core.samples import Samples
from dutypoint.twin.core.station_input import StationInput
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.core.timeline import TimelineState
from dutypoint.twin.core.wrong_clock import wrong_clock_alarms
from dutypoint.twin.health.plant_change import carry_over
from dutypoint.twin.health.station import StationCycle
from dutypoint.twin.kinds.protocol import AdviceParts, AdvisingStation, Formulas
from dutypoint.twin.kinds.registry import kind_of, specify
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.plant.spec import AnySpec, hash_of
from dutypoint.twin.plant.tables import PlantError
from dutypoint.twin.stored_twin import StoredTwin

_BACKFILLED = "The data of this cycle came after an outage, and may no longer be true."
_NO_SAMPLES = Samples()


class Twin:
    """A `Processor`. `spec` is the plant file at hand; a snapshot or the log may name another."""

    def __init__(self, spec: AnySpec, observer: Observer) -> None:
        self._wanted, self._observer = spec, observer
        self._definition_logged = False
        self._change_asked = False  # and on its way through the log
        self._input = StationInput(spec, observer, TimelineState(), FramerState())
        self.status, self.follower = StationStatus(), Follower(FollowerState())
        self._set_back: SetBack | None = None  # until the next cycle raises its alarm
        # For `recover`: the finished outputs of the record at hand, and the advice open after them.
        self._finished: list[Output] = []
        self._finished_advice: Recommendation | None = None
        self._build(spec)

    def _build(self, spec: AnySpec) -> None:
        self.spec, self.kind = spec, kind_of(spec)
        self.station = self.kind.station(spec, self._observer)
        self.health, self.advice = self.station.health, AdviceState()
        self.adviser: Adviser | str = ""  # of the last cycle, or why it had none
        self._last_cycle: StationCycle | None = None
        self._before_jump: BeforeJump | None = None

    @property
    def notes(self) -> list[str]:
        """What the plant file's gaps turn off."""
        return [*self.health.notes, *self.station.notes]

    @property
    def has_front(self) -> bool:
        return bool(self.kind.advice and self.kind.advice.has_front)

    @property
    def clock(self) -> int | None:
        return self._input.timeline.clock

    def step(self, record: Record, origin: str) -> list[Output]:
        self._finished, self._finished_advice = [], self.advice.open
        if record.control is None:
            outcomes = self._input.take(record, origin)
            return self._work_off(outcomes) if outcomes else []
        time = to_micros(record.time)
        match record.control:
            case Tick(silent_for, at):
                now = to_micros(at) if at else None
                return self._work_off(self._input.timeline.tick(time, span(silent_for), now))
            case End(cadence):
                return self._work_off(self._input.timeline.end(span(cadence)))
            case PlantChange(definition):
                try:
                    spec = self._specify(definition)
                except PlantError as error:
                    return [self._input.rejected(record, origin, "bad_plant", str(error))]
                self._definition_logged = True
                self._change_asked &= spec is not self._wanted
                return [] if spec.hash == self.spec.hash else self._change_to(spec)
            case action:
                clock = time if self.clock is None else self.clock
                answer = carry_out(action, to_datetime(time), clock, self)
                if isinstance(answer, str):
                    return [self._input.rejected(record, origin, "not_open", answer)]
                return self._noted(answer + self.follower.after(answer))

    def recover(self, record: Record) -> list[Output]:
        """The cycle that failed is lost. What was learned stays, but is not advised on for now."""
        time = min(self.clock or to_micros(record.time), recovery.LATEST)
        panel = AlarmPanel(self.spec.name, self.health.state.alarms)
        self.advice.open = self._finished_advice
        self.follower = Follower(replace(self.follower.state, watch=None))
        self._noted([*recovery.alarms_after_error(panel, self.status, to_datetime(time))])
        self._noted(end(self.advice, "withdrawn", time, recovery.NO_ADVICE))
        with surviving(f"{self.spec.name}: clearing up after an error"):
            self._drop_half_done_work()
        return self._finished

    def _drop_half_done_work(self) -> None:
        """Only what a snapshot holds may last, or a restart and an audit would go another way."""
        state, health = (
            one and snapshot.decode(snapshot.encode(one), type(one))
            for one in (self.station.state, self.health.state)
        )
        advice, before_jump = self.advice, self._before_jump
        self._build(self.spec)
        self.station.state, self.health.state = state, health
        self.advice, self._before_jump = advice, before_jump

    def _noted(self, outputs: list[Output]) -> list[Output]:
        for output in outputs:
            self.status.take(output)
        self._finished += outputs
        self._finished_advice = self.advice.open
        return outputs

    def _work_off(self, outcomes: Sequence[Outcome | Rejected]) -> list[Output]:
        outputs: list[Output] = []
        for outcome in outcomes:
            if isinstance(outcome, Closed):
                outputs += self.cycle(frame := self._input.frame(outcome, self.status))
                frame.samples = _NO_SAMPLES  # the station keeps its last frame, and these are large
            elif isinstance(outcome, Rejected):
                outputs.append(outcome)
            elif isinstance(outcome, Refused):
                outputs.append(self._input.rejection_of(outcome))
            elif isinstance(outcome, Jumped):
                state, framer = self.station.state, self._input.framer
                self._before_jump = BeforeJump.of(outcome.since, state, framer)
            elif isinstance(outcome, SetBack):
                outputs += self._follow_back(outcome)
            else:
                self._input.count(outcome)
        if not self._input.timeline.state.gaps:
            self._before_jump = None
        return outputs

    def _follow_back(self, found: SetBack) -> list[Output]:
        """What was learned is kept, and no time that the station remembers lies ahead any more."""
        time = found.time - found.time % self.spec.timing.cycle
        before, framer = self._before_jump, None
        state, health, advice = self.station.state, self.health.state, self.advice
        if before and before.since == found.jumped_since:
            framer = snapshot.decode(before.framer, FramerState)
            state = state and snapshot.decode(before.station, type(state))
        self._build(self.spec)
        self.station.state, self.health.state, self.advice.trust = state, health, advice.trust
        self._input.framer.set_back(time, framer)
        for machine in health.machines.values():
            machine.run.set_back(time, self.spec.timing)
        if self.kind.set_back:
            self.kind.set_back(self.station, time)
        self._set_back = found
        ended = end(advice, "withdrawn", found.wrong, "The station's clock was wrong.")
        return self._noted(ended + self.follower.after(ended))

    def cycle(self, frame: Frame) -> list[Output]:
        """Every closed cycle passes here, so an audit can look at the station after each."""
        cycle = self._last_cycle = self.station.assess(frame)
        cycle.alarms += wrong_clock_alarms(cycle.panel, cycle.time, self._set_back)
        self._set_back = None
        self._before_jump = self._before_jump and self._before_jump.after_cycle()
        cycle.alarms += cycle.panel.judge(recovery.PROCESSING_ERROR, cycle.time, None)
        advice = self._advise(cycle, self.kind.advice) if self.kind.advice else []
        assessments = self.health.finish(cycle, None if self.advice.open else self.advice.reason)
        if frame.is_published:  # readers count on one assessment of a machine and cycle
            assessments = []
        self._finished += assessments
        return [*assessments, *self._noted([*cycle.alarms, *advice])]

    def _advise(self, cycle: StationCycle, parts: AdviceParts) -> list[Output]:
        station = cast(AdvisingStation, self.station)
        try:
            self.adviser = station.adviser(cycle, self.advice.open)
        except NotReady as reason:
            self.adviser = str(reason)
        if cycle.frame.backfilled:
            self.adviser = _BACKFILLED
        if cycle.panel.is_active(recovery.PROCESSING_ERROR, None):
            self.adviser = recovery.NO_ADVICE
        outputs = station.issuer.cycle(self.advice, cycle.frame, self.adviser)
        start, length = cycle.frame.start, self.spec.timing.cycle
        advised = AdvisedCycle(
            start, length, cycle.machines, self.advice, self.adviser, parts.saving
        )
        outputs += self.follower.after_cycle(advised, outputs)
        cycle.alarms += self.advice.trust.alarms(cycle.panel, cycle.time)
        return outputs

    def explain(self, advice: Recommendation) -> Explanation:
        """Right after the cycle that this advice rests on. An earlier release may have given it."""
        parts, cycle, found = self.kind.advice, self._last_cycle, Explanation([], [])
        if parts and cycle and parts.earlier_limits and advice.purpose is msgspec.UNSET:
            found = Explanation(parts.earlier_limits(self.health, cycle, advice), [])
        elif parts and not isinstance(self.adviser, str | Waiting):
            found = parts.explain(self.adviser, advice)
        return Explanation(found.limits, found.alternatives or [staying_put(advice)])

    def formulas(self) -> Formulas:
        formulas = self.health.formulas()
        for name, own in self.station.formulas().items():
            formulas[name] = formulas.get(name, {}) | own
        return formulas

    def renew(self, machine: str, time: int) -> list[Output]:
        self._before_jump = None
        self.station.renew(machine)
        return self.health.renew(machine, time)

    def _specify(self, definition: dict[str, Any]) -> AnySpec:
        if hash_of(definition) == self._wanted.hash:
            return self._wanted
        return specify(definition, self.spec.name)

    def _change_to(self, spec: AnySpec) -> list[Output]:
        """What the change does not touch keeps what it has learned."""
        outputs: list[Output] = []
        if spec.timing.cycle != self.spec.timing.cycle:
            outputs += self._work_off(self._input.timeline.change_cycle(spec.timing.cycle))
        self._input = self._input.under(spec)
        kind, former, advice = self.kind, self.station, self.advice
        self._build(spec)
        if self.kind is kind:
            self.station.carry_over(former)
            self.advice.trust = advice.trust
        time = self._input.timeline.due_until
        ended = end(advice, "withdrawn", time, "The plant file has changed.")
        ended += carry_over(self.health, former.health, time)
        outputs += self._noted(ended + self.follower.after(ended))
        self.status.keep_only({*spec.machines, *spec.tags})
        return outputs

    def record_due(self, silent_for: float, now: datetime) -> Record | None:
        current = self._definition_logged and self.spec.hash == self._wanted.hash
        if not (current or self._change_asked):
            self._change_asked = True
            note = self._wanted.change
            change = PlantChange(self._wanted.definition, note.by, note.reason)
            return Record(self.spec.name, now, {}, control=change)
        return self._input.tick_due(silent_for, now)

    def snapshot(self) -> bytes:
        station = msgspec.Raw(snapshot.encode(self.station.state))
        return snapshot.pack(
            StoredTwin(
                self.spec.definition,
                self._definition_logged,
                self._input.timeline.state,
                self._input.framer,
                station,
                self.status,
                self.follower.state,
                self.health.state,
                self.advice,
                self._before_jump,
                self._set_back,
            )
        )

    def restore(self, data: bytes) -> None:
        stored = snapshot.unpack(data, StoredTwin)
        self._build(self._specify(stored.definition))
        self._definition_logged = stored.definition_logged
        self._input = StationInput(self.spec, self._observer, stored.timeline, stored.framer)
        self._before_jump, self._set_back = stored.before_jump, stored.set_back
        if self.station.state is not None:
            self.station.state = snapshot.decode(stored.station, type(self.station.state))
        self.health.state, self.advice = stored.health_and_advice()
        self.status, self.follower = stored.status, Follower(stored.follower)
        self.status.alarms |= self.health.state.alarms.active  # format 1 kept only these
        advice = self.advice.open
        self._observer.resumed([*([advice] if advice else []), *self.status.outputs()])


def twins_of(plant: Plant, observer: Observer, of: type[Twin] = Twin) -> Callable[[str], Twin]:
    def make(name: str) -> Twin:
        twin = of(plant.stations[name], observer)
        for note in twin.notes:
            observer.notice(name, note)
        return twin

    return make
