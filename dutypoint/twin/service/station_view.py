"""The latest outputs of one station."""

import time
from copy import copy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from dutypoint.streams.outputs import (
    Alarm,
    Assessment,
    DayPlan,
    Event,
    Front,
    Outcome,
    Output,
    PerformanceMap,
    Recommendation,
    StatusChange,
)
from dutypoint.streams.times import SECOND, to_datetime
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.plant.spec import AnySpec
from dutypoint.twin.service.signal_figures import follow_errors

AlarmStanding = Literal["unacknowledged", "acknowledged", "returned", "shelved", "out_of_service"]

EXPIRED = "The last advice has expired."
_LAPSES = {
    "expired": EXPIRED,
    "rejected": "The last advice was rejected.",
    "withdrawn": "The last advice was withdrawn. {reason}",
    "superseded": "",
}


@dataclass
class StationView:
    machines: dict[str, Assessment] = field(default_factory=dict)
    fronts: dict[str, Front] = field(default_factory=dict)  # an assessment seldom has one
    maps: dict[str, PerformanceMap] = field(default_factory=dict)  # likewise
    advice: Recommendation | None = None
    plan: DayPlan | None = None  # outlasts its advice, until the next is due
    lapsed: str = ""  # how the last advice ended, for the time until a cycle says more
    last_good: dict[str, datetime] = field(default_factory=dict)  # each machine's cycle with data
    status: StationStatus = field(default_factory=StationStatus)
    squared_errors: dict[tuple[str, str], float] = field(default_factory=dict)
    heard: float | None = None  # by the wall clock
    clock: tuple[int, float] | None = None  # event time, and when it was that by the wall clock
    stale: bool = True
    behind: bool = False  # its log is not being kept up with

    def __copy__(self) -> "StationView":
        return StationView(**{key: copy(value) for key, value in vars(self).items()})

    @property
    def alarms(self) -> dict[str, Alarm]:
        """Those that are raised, by id."""
        return {a.id: a for a in self.status.alarms.values() if a.state == "raised"}

    def standing(self, alarm: Alarm) -> tuple[AlarmStanding, Event | None] | None:
        """And the action that put it there. None for one that is over and done with."""
        status, raised = self.status, alarm.state == "raised"
        if shelf := status.shelf(alarm, self.now()):
            return "shelved", shelf
        out = status.out_of_service.get(alarm.machine or "")
        seen = status.acknowledgement(alarm)
        # A machine that runs can come to harm, whatever it is listed as.
        latest = self.machines.get(alarm.machine or "")
        if out and latest and latest.state not in ("learning", "running"):
            return ("out_of_service", out) if raised else None
        if seen:
            return ("acknowledged", seen) if raised else None
        return "unacknowledged" if raised else "returned", None

    def unacknowledged(self) -> list[Alarm]:
        """Those that have cleared too; but none that is shelved or set aside."""
        new = ("unacknowledged", None), ("returned", None)
        return [alarm for alarm in self.status.alarms.values() if self.standing(alarm) in new]

    @property
    def outcome(self) -> Outcome | None:
        """Of the last advice that has ended."""
        return (self.status.ended.outcome or None) if self.status.ended else None

    def now(self) -> datetime:
        """The station's clock stands still between records. This goes on with the wall clock."""
        if self.clock is None:
            return datetime.now(UTC)
        return to_datetime(self.clock[0] + round(max(time.time() - self.clock[1], 0) * SECOND))

    def take(self, output: Output, spec: AnySpec) -> None:
        match output:
            case Assessment() if output.machine in spec.machines:
                self._assessed(output, spec)
            case Recommendation():
                self.advice, self.plan, self.lapsed = output, output.plan or None, ""
            case StatusChange() if output.status != "accepted":
                if self.advice and self.advice.id == output.id:
                    self.advice = self.plan = None
                    self.lapsed = _LAPSES[output.status].format(reason=output.reason)
            case Alarm(state="cleared"):
                self.status.take(output)
                self.status.keep_only({*spec.machines, *spec.tags})
            case _:
                self.status.take(output)

    def keep_only(self, spec: AnySpec) -> None:
        """Forget the machines that have left the plant file."""
        for by_machine in (self.machines, self.fronts, self.maps):
            for name in by_machine.keys() - spec.machines.keys():
                del by_machine[name]
        errors = self.squared_errors.items()
        self.squared_errors = {key: square for key, square in errors if key[0] in spec.machines}

    def _assessed(self, assessment: Assessment, spec: AnySpec) -> None:
        machine = spec.machines[assessment.machine]
        self.machines[machine.id] = assessment
        if assessment.state != "no_data":
            self.last_good[machine.id] = assessment.time
        if assessment.map:
            self.maps[machine.id] = assessment.map
        if assessment.front:
            self.fronts[machine.id] = assessment.front
        elif assessment.state != "running":
            self.fronts.pop(machine.id, None)
        follow_errors(self.squared_errors, machine, assessment)
