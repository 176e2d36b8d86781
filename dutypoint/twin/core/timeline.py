"""Event time: a station's clock, and which records it believes.

The clock is the latest time accepted, moved on by ticks. A cycle closes when the clock passes its
end plus the grace period. A record far ahead of the clock waits in quarantine until others confirm
it, so that one wrong stamp cannot make all later data late. Where two devices' clocks differ,
the records of the one ahead wait there until the other's clock reaches them.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from dutypoint.streams.times import DAY, SECOND, rfc3339, to_datetime
from dutypoint.twin.core.arrivals import Arrival, Jumped, Outcome, Refused, SetBack
from dutypoint.twin.core.cycles import Cycles, CyclesState
from dutypoint.twin.core.lag import Lags
from dutypoint.twin.core.quarantine import CONFIRMING_TIMES, adds_nothing, confirmed_time
from dutypoint.twin.core.wrong_clock import EarlierTimes
from dutypoint.twin.plant.spec import Timing

SHORTEST_TICK = 10 * SECOND  # a shorter pause in a stream is no silence
MOST_QUARANTINED = 2_000  # records
_MOST_GAPS = 8


@dataclass
class TimelineState(CyclesState):
    clock: int | None = None
    first: int | None = None
    quarantine: list[Arrival] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)  # left by jumps that may be wrong
    earlier: EarlierTimes | None = None


class Timeline:
    def __init__(self, timing: Timing, state: TimelineState) -> None:
        self.timing, self.state, self._cycles = timing, state, Cycles(timing, state)
        self._reach = 2 * timing.cycle + timing.grace  # a longer step ahead is a jump
        self._near = max(DAY, 10 * timing.cycle)

    @property
    def clock(self) -> int | None:
        if self.state.clock is None:
            return min((arrival.time for arrival in self.state.quarantine), default=None)
        return self.state.clock

    @property
    def confirmed(self) -> bool:
        """False while the clock rests on records in quarantine."""
        return self.state.clock is not None

    @property
    def due_until(self) -> int:
        """The end of the last cycle that is over, with data or without."""
        over = self._cycles.start_of((self.state.clock or 0) - self.timing.grace)
        return max(self.state.closed_until, over)

    def arrive(self, arrival: Arrival) -> list[Outcome]:
        state = self.state
        if (simple := self._simply_follows(arrival)) is not None:
            return simple
        if state.clock is None or arrival.time > state.clock + self._reach:
            if len(state.quarantine) >= MOST_QUARANTINED and adds_nothing(
                arrival, state.quarantine
            ):
                return [self._future(arrival)]
            state.quarantine.append(arrival)
            is_full = len(state.quarantine) >= MOST_QUARANTINED
            believed = confirmed_time(state.quarantine, self.timing.cycle, self._near, is_full)
            return [] if believed is None else self._release_through(believed)
        goes_on = arrival.time > state.clock
        outcomes: list[Outcome] = []
        if goes_on and state.quarantine:
            # These only came a little before their turn. They go first, as they did in the log.
            outcomes += self._release_through(arrival.time + self.timing.grace, follow_on=False)
        if arrival.backfill:  # it is no evidence of what time it is
            return outcomes + self._accept(arrival)
        for waiting in state.quarantine:
            waiting.contradicted |= not waiting.readings.keys().isdisjoint(arrival.readings)
        if arrival.time < self.due_until:
            return outcomes + self._take_earlier(arrival)
        outcomes += self._accept(arrival)
        if goes_on and state.quarantine:
            outcomes += self._overtake(arrival)
        return outcomes

    def _overtake(self, arrival: Arrival) -> list[Outcome]:
        """The clock has gone on without the records in quarantine."""
        state = self.state

        def of_another_device(waiting: Arrival) -> bool:
            return not waiting.contradicted and waiting.time <= arrival.time + self._near

        for waiting in state.quarantine:
            waiting.overtaken += 1
        # Once may be a straggler from before a real gap.
        outcomes = self._refuse(lambda w: w.overtaken > 1 and not of_another_device(w))
        ahead = list(filter(of_another_device, state.quarantine))
        if len(ahead) > 1 and ahead[-1].overtaken == 1:
            lead = max(waiting.time for waiting in ahead) - arrival.time
            state.lags.note(arrival.readings, lead, arrival.time // self.timing.cycle)
        if len(ahead) > MOST_QUARANTINED // 2:  # they cannot all wait: the more tags decide
            if len({tag for waiting in ahead for tag in waiting.readings}) >= len(state.lags.tags):
                return outcomes + self._release_through(ahead[-1].time)
            outcomes += self._refuse(lambda waiting: waiting is ahead[0])
        return outcomes

    def _simply_follows(self, arrival: Arrival) -> list[Outcome] | None:
        """Take it if it is the latest, without a jump, and nothing is in doubt: most are."""
        state, time, clock = self.state, arrival.time, self.state.clock
        if (
            clock is None
            or not clock < time <= clock + self._reach
            or time < state.closed_until
            or state.quarantine
            or state.backfill
            or state.earlier
            or arrival.backfill
        ):
            return None
        state.clock, over = time, time - self.timing.grace
        if over < state.closed_until + self.timing.cycle:
            return self._cycles.store(arrival)
        return self._cycles.close(over) + self._cycles.store(arrival)

    def tick(self, since: int, silent_for: int, now: int | None = None) -> list[Outcome]:
        """`now` is by the service's clock. Silence that data has overtaken means nothing."""
        state, until = self.state, since + silent_for
        if now is not None and abs(until - now) <= self._reach:
            state.gaps.clear()
        if since != self.clock or not silent_for:
            return []
        outcomes = self._release_through(until) + self._advance(until, is_tick=True)
        if state.heard_until is None and not state.open:  # the silence may last to the next tick
            state.backfilled_until = until + SHORTEST_TICK
        if earlier := state.earlier:
            keeps_pace = earlier.keep_pace(until, now, self.timing)
            if keeps_pace and self._is_same_sender(earlier):
                outcomes += self._set_back(earlier)
            elif keeps_pace is not None:
                outcomes += self._end_earlier()
        return outcomes

    def end(self, cadence: int) -> list[Outcome]:
        """Close the cycles to which a row `cadence` after the last could have added nothing."""
        state, outcomes = self.state, self._end_earlier()
        while state.quarantine:
            # Nothing will confirm it. A jump no longer than the history before it is believable.
            clock = self.clock or 0
            if self._earliest() > clock + max(clock - (state.first or clock), self._near):
                break
            outcomes += self._release_through(self._earliest())
        outcomes += self._refuse(lambda _: True)
        state.backfill = None
        if state.clock is not None:
            outcomes += self._cycles.close(state.clock + min(cadence, self.timing.cycle))
        return outcomes

    def wait_for_tick(self, now: int) -> int | None:
        """After how much silence a tick would tell something; None if it never would."""
        state, cycle, grace = self.state, self.timing.cycle, self.timing.grace
        if state.clock is None:
            return max(CONFIRMING_TIMES * cycle, SHORTEST_TICK) if state.quarantine else None
        if state.gaps and abs(state.clock - now) < self._reach // 2:
            return 0  # it tells that the jumps were right
        wait = cycle  # ticks go on through a silence: they show how old a backfill is
        if state.backfill:
            wait = 0
        elif state.open:
            wait = min(state.open) + cycle + grace - state.clock
        elif state.heard_until is not None:
            wait = state.heard_until + self._cycles.silence + grace - state.clock
        return max(min(wait, cycle) if state.earlier else wait, SHORTEST_TICK)

    def change_cycle(self, cycle: int) -> list[Outcome]:
        """Close what is open. The first new cycle is the first that overlaps no old one."""
        outcomes = self.end(self.timing.cycle)
        self.state.closed_until += -self.state.closed_until % cycle
        self.state.gaps.clear()
        if self.state.heard_until is not None:
            self.state.heard_until = self.state.closed_until
        return outcomes

    def keep_only(self, tags: Collection[str]) -> None:
        """Forget waiting readings of other tags."""
        state = self.state
        for samples in state.open.values():
            samples.keep_only(tags)
        for arrival in state.quarantine + (state.earlier.waiting if state.earlier else []):
            arrival.readings = {tag: v for tag, v in arrival.readings.items() if tag in tags}
        state.readings, state.lags = sum(cycle.count() for cycle in state.open.values()), Lags()
        state.tags = [tag for tag in state.tags if tag in tags]

    def _earliest(self) -> int:
        return min(arrival.time for arrival in self.state.quarantine)

    def _release_through(self, believed: int, follow_on: bool = True) -> list[Outcome]:
        """Accept the quarantined records up to a time, and those that follow on without a jump."""
        outcomes: list[Outcome] = []
        waiting, self.state.quarantine = self.state.quarantine, []
        for arrival in sorted(waiting, key=lambda arrival: arrival.time):
            no_jump = arrival.time <= (self.state.clock or 0) + self._reach
            if arrival.time <= believed or (follow_on and no_jump):
                outcomes += self._accept(arrival, has_waited=True)
            else:
                self.state.quarantine.append(arrival)
        return outcomes

    def _refuse(self, doubted: Callable[[Arrival], bool]) -> list[Outcome]:
        waiting = self.state.quarantine
        self.state.quarantine = [arrival for arrival in waiting if not doubted(arrival)]
        return [self._future(arrival) for arrival in waiting if doubted(arrival)]

    def _future(self, arrival: Arrival) -> Refused:
        clock = "" if self.state.clock is None else f", {_text(self.state.clock)},"
        detail = f"far ahead of the station's clock{clock} and no other record confirmed it"
        return Refused(arrival, "future", detail)

    def _take_earlier(self, arrival: Arrival) -> list[Outcome]:
        """Its cycle is over. It is late, or a backfill, or a sign that the clock is wrong."""
        state, time = self.state, arrival.time
        outcomes: list[Outcome] = []
        if state.earlier and abs(time - state.earlier.last) > self._near:
            outcomes += self._end_earlier()
        earlier = state.earlier = state.earlier or EarlierTimes(time, time)
        earlier.add(arrival)
        if self._gap_at(time):
            earlier.waiting.append(arrival)
            is_proof = earlier.fill_a_gap(self.timing.cycle)
            is_proof |= len(earlier.waiting) >= MOST_QUARANTINED and earlier.times > 1
        else:
            outcomes += self._accept(arrival)
            is_proof = earlier.outweigh(state.first or 0, state.closed_until)
        if is_proof and self._is_same_sender(earlier):
            outcomes += self._set_back(earlier)
        elif len(earlier.waiting) >= MOST_QUARANTINED:
            outcomes += self._end_earlier()
        return outcomes

    def _gap_at(self, time: int) -> tuple[int, int] | None:
        return next((gap for gap in self.state.gaps if gap[0] <= time < gap[1]), None)

    def _is_same_sender(self, earlier: EarlierTimes) -> bool:
        return earlier.are_of_the_sender_of(self._cycles.open_tags() or self.state.tags)

    def _end_earlier(self) -> list[Outcome]:
        """They have proved nothing."""
        earlier, self.state.earlier = self.state.earlier, None
        return [o for arrival in earlier.waiting for o in self._accept(arrival)] if earlier else []

    def _set_back(self, earlier: EarlierTimes) -> list[Outcome]:
        state, cycles, wrong = self.state, self._cycles, self.state.clock or 0
        waiting = sorted(earlier.waiting, key=lambda arrival: arrival.time)
        time = waiting[0].time if waiting else earlier.last
        gap, outcomes = self._gap_at(time), self._refuse(lambda _: True)
        if state.closed_until > time or cycles.end_of_data > earlier.last + self.timing.cycle:
            state.backfilled_until = cycles.end_of_data
            outcomes += cycles.close(cycles.end_of_data)
            state.closed_until = cycles.start_of(time)
            state.heard_until = state.heard_until and state.closed_until
        state.clock, state.first = time, min(state.first or time, time)
        state.gaps = [older for older in state.gaps if older[1] <= time]
        state.earlier, state.backfill, state.lags = None, None, Lags()
        state.backfilled_until = state.closed_until if waiting else time
        outcomes.append(SetBack(wrong, time, gap[0] if gap else None))
        return outcomes + [outcome for arrival in waiting for outcome in self._accept(arrival)]

    def _accept(self, arrival: Arrival, has_waited: bool = False) -> list[Outcome]:
        state, time = self.state, arrival.time
        if state.clock is None:
            state.clock = state.first = time
            state.closed_until = self.due_until
        outcomes: list[Outcome] = []
        if time > state.clock and state.earlier:
            outcomes += self._end_earlier()
        if time < state.closed_until:
            if not arrival.backfill:  # a tag that also comes in time has only been sent again
                tags = sorted(arrival.readings.keys() - self._cycles.open_tags())
                state.lags.note(tags, state.clock - time, state.clock // self.timing.cycle)
            detail = f"cycles are closed until {_text(state.closed_until)}"
            return [*outcomes, Refused(arrival, "late", detail)]
        if arrival.backfill or time < self.due_until:
            if time > state.clock + self._reach:
                outcomes += self._note_jump(time - state.clock, time)
            state.clock = max(state.clock, time)
            return outcomes + self._cycles.store_backfill(arrival)
        return outcomes + self._advance(time, has_waited=has_waited) + self._cycles.store(arrival)

    def _advance(self, time: int, is_tick: bool = False, has_waited: bool = False) -> list[Outcome]:
        state, cycles = self.state, self._cycles
        if state.clock is None or time <= state.clock:
            return []
        step, state.clock = time - state.clock, time
        if is_tick or step <= self._reach:
            return cycles.reach(time, 0 if has_waited else step)
        jumped = self._note_jump(step, time)
        closed = cycles.close(cycles.end_of_data) if jumped and not state.backfill else []
        return closed + jumped + cycles.reach(time, 0)

    def _note_jump(self, step: int, time: int) -> list[Outcome]:
        """The gap that it leaves, unless ticks have measured most of that."""
        state, since = self.state, self._cycles.end_of_data
        if 2 * step <= time - since:
            return []
        state.gaps = [*state.gaps[1 - _MOST_GAPS :], (since, self._cycles.start_of(time))]
        return [Jumped(since)]


def _text(time: int) -> str:
    return rfc3339(to_datetime(time))
