"""What goes into a station's timeline, and what comes out. Times are in microseconds."""

from dataclasses import dataclass, field

from dutypoint.twin.core.samples import Readings, Samples


@dataclass(slots=True)
class Arrival:
    time: int
    readings: Readings
    origin: str
    overtaken: int = 0  # in quarantine: how often the clock has gone on without it
    contradicted: bool = False  # in quarantine: one of its tags has since come with an earlier time
    backfill: bool = False  # its sender says that it was kept through an outage


@dataclass(slots=True)
class Closed:
    """A cycle's readings by time. It has none where it marks the start of a silence."""

    start: int
    samples: Samples
    behind: dict[str, int] = field(default_factory=dict)  # by tags that lag
    backfilled: bool = False  # the plant has moved on since, so it gives no advice


@dataclass(frozen=True)
class Refused:
    arrival: Arrival
    reason: str
    detail: str


@dataclass(frozen=True)
class Repeated:
    same: int  # readings that were already there
    changed: int  # readings that replaced another value


@dataclass(frozen=True)
class Jumped:
    """The clock has leapt forward, and no silence accounts for that."""

    since: int


@dataclass(frozen=True)
class SetBack:
    """The clock has proved wrong, and goes on from an earlier time."""

    wrong: int
    time: int
    jumped_since: int | None  # of the jump that this undoes


Outcome = Closed | Refused | Repeated | Jumped | SetBack
