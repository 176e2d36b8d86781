"""A station's open cycles: filling them, closing them in order, and waiting for a backfill.

A cycle with no data is never closed by itself, only by the closing of a later one with data. So
what a gateway kept through an outage still finds its cycles open. While such records arrive, the
cycles of the present wait too, because the models must see all cycles in order.
"""

import math
from dataclasses import dataclass, field

from dutypoint.streams.times import SECOND
from dutypoint.twin.core.arrivals import Arrival, Closed, Outcome, Refused, Repeated
from dutypoint.twin.core.lag import Lags
from dutypoint.twin.core.samples import Samples
from dutypoint.twin.plant.spec import Timing

MOST_READINGS = 2_000_000  # in the open cycles of one station
MOST_WAITING_CYCLES = 4_000
_LONGEST_WAIT = 600 * SECOND  # of the present for a backfill; at least three cycles


@dataclass
class Backfill:
    newest: int  # of its times
    waited: int = 0
    paused: int | None = None  # for how long none of it has come; None if some just has


@dataclass
class CyclesState:
    closed_until: int = 0
    heard_until: int | None = None  # the end of the last cycle with data; None during a silence
    open: dict[int, Samples] = field(default_factory=dict)  # by start
    readings: int = 0
    lags: Lags = field(default_factory=Lags)
    tags: list[str] = field(default_factory=list)  # of the latest records that were closed
    backfill: Backfill | None = None
    backfilled_until: int = 0  # cycles that start earlier give no advice


class Cycles:
    def __init__(self, timing: Timing, state: CyclesState) -> None:
        self.state, self._cycle, self._grace = state, timing.cycle, timing.grace
        self.silence = max(math.ceil(timing.silent_after / timing.cycle), 1) * timing.cycle

    def start_of(self, time: int) -> int:
        return time - time % self._cycle

    @property
    def end_of_data(self) -> int:
        return max(self.state.open) + self._cycle if self.state.open else self.state.closed_until

    def open_tags(self) -> set[str]:
        return {tag for samples in self.state.open.values() for tag in samples.tags(recent=True)}

    def store(self, arrival: Arrival) -> list[Outcome]:
        state = self.state
        if state.readings >= MOST_READINGS:
            detail = f"over {MOST_READINGS:,} readings wait in open cycles; shorten the cycle"
            return [Refused(arrival, "too_large", detail)]
        start = arrival.time - arrival.time % self._cycle
        if (samples := state.open.get(start)) is None:
            samples = state.open[start] = Samples()
        state.readings += len(arrival.readings)
        if (again := samples.add(arrival.time, arrival.readings)) is None:
            return []
        state.readings -= sum(again)
        return [Repeated(*again)]

    def store_backfill(self, arrival: Arrival) -> list[Outcome]:
        """A backfill that comes in order, with all tags, closes its cycles as it goes."""
        state, time, start = self.state, arrival.time, self.start_of(arrival.time)
        backfill = state.backfill = state.backfill or Backfill(time)
        backfill.newest, backfill.paused = max(backfill.newest, time), None
        state.backfilled_until = max(state.backfilled_until, time + 1)
        if start in state.open:
            return self.store(arrival)
        outcomes: list[Outcome] = []
        if len(state.open) >= MOST_WAITING_CYCLES or state.readings >= MOST_READINGS // 2:
            middle = sorted(state.open)[len(state.open) // 2] + self._cycle
            outcomes += self.close(min(middle, start))
        outcomes += self.store(arrival)
        while state.closed_until + self._cycle + self._grace <= time and self._is_complete(
            state.closed_until
        ):
            outcomes += self.close(state.closed_until + self._cycle)
        return outcomes

    def reach(self, clock: int, passed: int) -> list[Outcome]:
        """Close what is due by the clock. `passed` is the real time since it last moved."""
        state, until = self.state, self.start_of(clock - self._grace)
        if backfill := state.backfill:
            backfill.waited += passed
            backfill.paused = 0 if backfill.paused is None else backfill.paused + passed
            if backfill.paused < self._grace and not self._is_filled(until):
                if backfill.waited < max(_LONGEST_WAIT, 3 * self._cycle):
                    return []
                if self.end_of_data <= backfill.newest + self._cycle:  # nothing newer waits
                    backfill.waited = 0
                    return self.close(backfill.newest - self._grace)
            state.backfill = None
            state.backfilled_until = max(state.backfilled_until, until - self._cycle)
        return self.close(until)

    def _is_filled(self, until: int) -> bool:
        due = range(self.state.closed_until, until, self._cycle)
        return len(due) <= 3 + self._grace // self._cycle and all(map(self._is_complete, due))

    def _is_complete(self, start: int) -> bool:
        samples = self.state.open.get(start)
        return samples is not None and samples.tags().issuperset(self.state.tags)

    def close(self, until: int) -> list[Outcome]:
        """Visits only cycles with data and the first of a silence: any gap takes one step."""
        state, cycle, until = self.state, self._cycle, until - until % self._cycle
        if until <= state.closed_until:
            return []
        outcomes: list[Outcome] = []
        for start in sorted([*state.open, until]):
            if state.heard_until is not None and start >= state.heard_until + self.silence:
                outcomes.append(Closed(state.heard_until + self.silence - cycle, Samples()))
                state.heard_until = None
            if start == until:
                break
            samples = state.open.pop(start)
            state.readings -= samples.count()
            state.tags = samples.recent_tags(state.tags)
            lags = state.lags.confirmed(start // cycle)
            outcomes.append(Closed(start, samples, lags, start < state.backfilled_until))
            state.closed_until = state.heard_until = start + cycle
        return outcomes
