"""What an audit comes to."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

import msgspec

from dutypoint.streams.chain import CHECKPOINTS, Link
from dutypoint.streams.times import rfc3339, to_micros

MOST_FINDINGS = 1000  # that are named; the rest are counted

Kind = Literal["edited", "removed", "inserted", "mismatch", "inputs_changed", "not_in_chain"]


@dataclass(frozen=True)
class Period:
    """Of event time, from `start` up to but without `end`."""

    start: datetime | None = None
    end: datetime | None = None

    def overlaps(self, earliest: int | None, latest: int | None) -> bool:
        """True where the times are not known."""
        early = self.start is not None and latest is not None and latest < to_micros(self.start)
        late = self.end is not None and earliest is not None and earliest >= to_micros(self.end)
        return not (early or late)

    def holds(self, time: datetime | None) -> bool:
        if time is None:
            return True
        return not ((self.start and time < self.start) or (self.end and time >= self.end))


class _Timed(msgspec.Struct):
    time: datetime


_timed = msgspec.json.Decoder(_Timed).decode


def time_in(record: bytes) -> datetime | None:
    """Of a stored output, which may be anything."""
    try:
        time = _timed(record).time
    except (ValueError, RecursionError):
        return None
    return time if time.tzinfo and 1 < time.year < 9999 else None


class Entry:
    """A stored or recomputed output, read as plain JSON, since it may be anything."""

    def __init__(self, link: Link) -> None:
        self.link = link
        try:
            body = msgspec.json.decode(link.record)
        except (ValueError, RecursionError):
            body = None
        self.body: dict[str, Any] = body if isinstance(body, dict) else {}

    @property
    def time(self) -> datetime | None:
        return time_in(self.link.record)

    @property
    def identity(self) -> str:
        """What stays the same when only figures differ. A recommendation's id does not."""
        keys = ["time", "machine", "status", "origin"]
        keys += ["id", "state"] if self.link.topic == "alarms" else []
        return repr([self.link.topic, *map(self.body.get, keys)])

    def __str__(self) -> str:
        body, topic = self.body, self.link.topic
        if topic == CHECKPOINTS:
            return "a checkpoint"
        if topic == "assessments" and self.time:
            return f"the assessment of {body.get('machine')!s:.64} at {rfc3339(self.time)}"
        if topic == "recommendations" and "id" in body:
            what = f"status {body['status']!s:.20} of" if "status" in body else "recommendation"
            return f"{what} {body['id']!s:.200}"
        if topic == "alarms" and "id" in body:
            return f"alarm {body['id']!s:.200} ({body.get('state')!s:.20})"
        if topic == "rejected" and "origin" in body:
            return f"the rejection of {body['origin']!s:.200}"
        return f"a record of {topic:.40}"


@dataclass(frozen=True)
class Finding:
    kind: Kind
    station: str | None
    what: str
    link: int | None = None
    position: int | None = None  # in the input log
    time: datetime | None = None
    detail: str = ""

    @classmethod
    def about(cls, kind: Kind, entry: Entry, detail: str = "") -> "Finding":
        link = entry.link
        return cls(
            kind,
            link.chain or None,
            str(entry),
            link.number or None,
            link.position,
            entry.time,
            detail,
        )


@dataclass(frozen=True)
class Difference:
    field: str
    published: Any
    recomputed: Any
    relative: float | None  # None where they are not both numbers

    def __str__(self) -> str:
        return f"{self.field} is {self.published!r:.80}; recomputed, {self.recomputed!r:.80}"


def differences(published: Any, recomputed: Any, path: str = "") -> Iterator[Difference]:
    """Between two JSON values."""
    if isinstance(published, dict) and isinstance(recomputed, dict):
        for key in published | recomputed:
            place = f"{path}.{key}" if path else key
            yield from differences(published.get(key), recomputed.get(key), place)
    elif (
        isinstance(published, list)
        and isinstance(recomputed, list)
        and (len(published) == len(recomputed))
    ):
        for pair in zip(published, recomputed, strict=True):
            yield from differences(*pair, path)
    elif published != recomputed:
        numbers = {type(published), type(recomputed)} <= {int, float}
        size = (
            abs(published - recomputed) / max(abs(published), abs(recomputed)) if numbers else None
        )
        yield Difference(path, published, recomputed, size)


@dataclass
class FieldDrift:
    """How one field differs where another installation published it."""

    values: int
    largest: Difference
    where: str


@dataclass
class Drift:
    """Between what another installation published and what this one computes."""

    installations: dict[str, list[str]] = field(default_factory=dict)  # what differed: then, now
    records: int = 0  # published by others
    differing: int = 0
    only_published: int = 0
    only_recomputed: int = 0
    fields: dict[str, FieldDrift] = field(default_factory=dict)

    @property
    def any(self) -> bool:
        return bool(self.differing or self.only_published or self.only_recomputed)

    def add(self, published: Entry, recomputed: Entry) -> None:
        # A later release may add keys.
        known = {key: value for key, value in recomputed.body.items() if key in published.body}
        found = list(differences(published.body, known, published.link.topic))
        self.differing += bool(found)
        for difference in found:
            self._count(FieldDrift(1, difference, str(published)))

    def _count(self, more: FieldDrift) -> None:
        drift = self.fields.setdefault(more.largest.field, replace(more, values=0))
        drift.values += more.values
        if (more.largest.relative or 0) > (drift.largest.relative or 0):
            drift.largest, drift.where = more.largest, more.where

    def extend(self, later: "Drift") -> None:
        self.installations |= later.installations
        self.records += later.records
        self.differing += later.differing
        self.only_published += later.only_published
        self.only_recomputed += later.only_recomputed
        for more in later.fields.values():
            self._count(more)


@dataclass
class ChainSummary:
    station: str
    records: int = 0  # checked
    earliest: datetime | None = None  # of the event times checked
    latest: datetime | None = None
    reaches_back_to: datetime | None = None  # whatever the period
    link: int | None = None  # the last one checked, and its hash
    hash: str | None = None

    def extend(self, later: "ChainSummary") -> None:
        self.records += later.records
        self.earliest = min(filter(None, (self.earliest, later.earliest)), default=None)
        self.latest = max(filter(None, (self.latest, later.latest)), default=None)
        reaches = self.reaches_back_to, later.reaches_back_to
        self.reaches_back_to = min(filter(None, reaches), default=None)
        if later.records:
            self.link, self.hash = later.link, later.hash


@dataclass
class Verification:
    verdict: Literal["exact", "differs", "failed"] = "exact"
    chains: list[ChainSummary] = field(default_factory=list)
    finding_count: int = 0
    findings: list[Finding] = field(default_factory=list)
    findings_outside_period: int = 0
    drift: Drift = field(default_factory=Drift)
    notes: list[str] = field(default_factory=list)

    def add(self, finding: Finding, in_period: bool = True) -> None:
        if not in_period:
            self.findings_outside_period += 1
            return
        self.verdict = "failed"
        self.finding_count += 1
        if len(self.findings) < MOST_FINDINGS:
            self.findings.append(finding)

    def extend(self, later: "Verification") -> None:
        """By what a further stretch has shown."""
        if later.finding_count:
            self.verdict = "failed"
        self.finding_count += later.finding_count
        self.findings += later.findings[: MOST_FINDINGS - len(self.findings)]
        self.findings_outside_period += later.findings_outside_period
        self.drift.extend(later.drift)
        self.notes += later.notes
