"""Reading from telemetry whether advice was applied, what it saved, and if it kept its promise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import msgspec

from dutypoint.streams.outputs import (
    Event,
    Outcome,
    Output,
    Recommendation,
    Savings,
    StatusChange,
    Tally,
)
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import SECOND, to_datetime
from dutypoint.twin.core import snapshot
from dutypoint.twin.core.advice import AdviceState, end
from dutypoint.twin.core.saving import MeasuredSaving, SavingMeter

_JUDGED_AFTER = 3  # cycles in which advice was followed
_FLOW_MISS = 0.02
_COST_MISS = 0.003  # of the cost, beyond the saving's interval and the meters' noise


@dataclass
class FollowUp:
    """What the telemetry shows of one recommendation while it was open."""

    followed_from: datetime | None = None
    hours_followed: float = 0.0
    cost_before: float = 0.0  # of the former settings, over those hours
    saved: float = 0.0
    cycles: int = 0  # in which it was followed
    flow_miss: float = 0.0  # the mean, as a share
    miss: str | None = None  # the promise that it did not keep
    planned: float = 0.0  # the part of `saved` that no meter has shown

    def add(self, measured: MeasuredSaving, hours: float) -> None:
        self.hours_followed += hours
        self.cost_before += hours * measured.before
        self.saved += hours * measured.saving
        self.planned += 0.0 if measured.metered else hours * measured.saving
        self.cycles += 1
        self.flow_miss += (measured.flow_miss - self.flow_miss) / self.cycles

    @property
    def saved_per_hour(self) -> float | None:
        return self.saved / self.hours_followed if self.hours_followed else None


class Watch(msgspec.Struct):
    advice: Recommendation
    # Encoded, which also parts it from the models that go on learning.
    meter: bytes = msgspec.field(name="yardstick")  # its name in snapshots
    found: FollowUp = msgspec.field(default_factory=FollowUp)


@dataclass
class FollowerState:
    watch: Watch | None = None
    saved_so_far: float = 0.0
    currency: str = ""
    totals: dict[str, Tally] = field(default_factory=dict)  # by the fields of Savings

    def count_in(self, currency: str) -> None:
        if self.currency != currency:
            self.saved_so_far, self.currency, self.totals = 0.0, currency, {}

    def count(self, basis: str, per_hour: float, start: datetime, end: datetime) -> None:
        hours = (end - start).total_seconds() / 3600
        before = self.totals.get(basis, Tally(0.0, 0.0, start, end))
        amount = before.amount + per_hour * hours
        self.totals[basis] = Tally(amount, before.hours + hours, before.start, end)

    def savings(self) -> Savings:
        return Savings(
            **{
                basis: Tally(round(t.amount, 2) + 0.0, rounded(t.hours), t.start, t.end)
                for basis, t in self.totals.items()
            }
        )


@dataclass(slots=True)
class AdvisedCycle:
    """A cycle of a station whose kind advises. Times are in microseconds."""

    start: int
    length: int
    machines: Sequence[Any]
    advice: AdviceState
    adviser: object
    meter: type[SavingMeter]


class Follower:
    def __init__(self, state: FollowerState) -> None:
        self.state = state
        self._meter: SavingMeter | None = None  # of the watch, once it has been decoded

    def after_cycle(self, cycle: AdvisedCycle, outputs: list[Output]) -> list[Output]:
        events = []
        # The cycle on which its successor rests still ran under it.
        if (watch := self.state.watch) and _ending(watch, outputs, "expired", "withdrawn") is None:
            events += self._measure(watch, cycle)
            if watch.found.miss:
                cycle.advice.trust.missed(watch.found.miss)
                if cycle.advice.open and cycle.advice.open.id == watch.advice.id:
                    events += end(cycle.advice, "withdrawn", cycle.start, watch.found.miss)
        elif watch and _ending(watch, outputs, "withdrawn") and (miss := self._gross(watch, cycle)):
            cycle.advice.trust.missed(miss)
        if not (outputs or events):
            return events
        events += self.after([*outputs, *events])
        if watch and _has_kept_its_promise(watch, outputs):
            cycle.advice.trust.kept()
        for advice in (output for output in outputs if isinstance(output, Recommendation)):
            self.state.watch = Watch(advice, snapshot.encode(cycle.meter.of(cycle.adviser, advice)))
        return events

    def _read(self, watch: Watch, cycle: AdvisedCycle) -> MeasuredSaving | None:
        if self._meter is None:
            try:
                self._meter = snapshot.decode(watch.meter, cycle.meter)
            except msgspec.ValidationError:  # an earlier release measured this kind another way
                return None
        return self._meter(cycle.machines)

    def _gross(self, watch: Watch, cycle: AdvisedCycle) -> str | None:
        """Models that are far off withdraw their advice before it has had its cycles to miss."""
        now = self._read(watch, cycle) if watch.found.cycles < _JUDGED_AFTER else None
        if not (now and now.settled):
            return None
        found = replace(watch.found)
        found.add(now, cycle.length / SECOND / 3600)
        return _miss(watch.advice, found, now)

    def _measure(self, watch: Watch, cycle: AdvisedCycle) -> list[Output]:
        if (measured := self._read(watch, cycle)) is None:
            return []
        found = watch.found
        found.add(measured, cycle.length / SECOND / 3600)
        found.miss = _miss(watch.advice, found, measured) if found.cycles >= _JUDGED_AFTER else None
        self._count(watch, measured, cycle)
        if found.followed_from:
            return []
        time = found.followed_from = to_datetime(cycle.start)
        advice = watch.advice
        return [Event(station=advice.station, time=time, name="advice_applied", subject=advice.id)]

    def _count(self, watch: Watch, measured: MeasuredSaving, cycle: AdvisedCycle) -> None:
        state, claim = self.state, watch.advice.saving
        state.count_in(claim.currency)
        period = to_datetime(cycle.start), to_datetime(cycle.start + cycle.length)
        state.count("planned" if watch.advice.plan else "claimed", claim.per_hour, *period)
        if measured.metered:
            state.count("realised", measured.saving, *period)

    def after(self, outputs: list[Output]) -> list[Output]:
        """The outcome of the advice that these outputs end, if they do."""
        state, watch = self.state, self.state.watch
        last = watch and _ending(watch, outputs, "expired", "withdrawn", "superseded", "rejected")
        if not (watch and last):
            return []
        saving, found = watch.advice.saving, watch.found
        state.count_in(saving.currency)
        state.saved_so_far += found.saved
        state.watch = self._meter = None
        outcome = Outcome(
            rounded(found.hours_followed),
            round(found.saved, 2),
            round(saving.per_hour * found.hours_followed, 2) + 0.0,
            round(state.saved_so_far, 2),
            saving.currency,
            round(found.planned, 2) + 0.0,
            state.savings(),
        )
        return [
            Event(
                station=last.station,
                time=last.time,
                name="advice_ended",
                subject=last.id,
                outcome=outcome,
            )
        ]


def _has_kept_its_promise(watch: Watch, outputs: list[Output]) -> bool:
    """A test move promises nothing, and advice that is withdrawn has not lasted."""
    proved = watch.found.cycles >= _JUDGED_AFTER and not watch.found.miss
    lasted = _ending(watch, outputs, "expired", "superseded") is not None
    return proved and lasted and watch.advice.purpose != "test"


def _miss(advice: Recommendation, found: FollowUp, measured: MeasuredSaving) -> str | None:
    if advice.purpose == "test":
        return None
    if abs(found.flow_miss) > _FLOW_MISS:
        side = "less" if found.flow_miss > 0 else "more"
        return (
            f"Advice that was followed gave {abs(found.flow_miss):.1%} {side} flow than promised."
        )
    saving, hours = advice.saving, found.hours_followed
    least = saving.per_hour if saving.low_per_hour is msgspec.UNSET else saving.low_per_hour
    error = 3 * measured.noise / math.sqrt(found.cycles) + measured.bias
    allowance = (_COST_MISS + error) * abs(found.cost_before)
    if found.saved < least * hours - allowance:
        more = saving.per_hour - found.saved / hours
        excess = f"{more:,.{0 if more >= 10 else 2}f} {saving.currency}/h"
        return f"Advice that was followed cost {excess} more than promised."
    return None


def _ending(watch: Watch, outputs: list[Output], *statuses: str) -> StatusChange | None:
    for one in outputs:
        if isinstance(one, StatusChange) and one.id == watch.advice.id and one.status in statuses:
            return one
    return None
