"""Stepping stations through the stored log again, in one pass however many they are."""

from collections import deque
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol

import msgspec
from msgspec import Struct

from dutypoint.streams import chain, guard
from dutypoint.streams.audit.archive import Archive, Stretch
from dutypoint.streams.audit.stretches import spans
from dutypoint.streams.chain import Head, Link
from dutypoint.streams.inputs import PlantChange, Record, Refusal, decode
from dutypoint.streams.processor import Processor


class Builder(Protocol):
    """Makes a station with no plant file at hand."""

    def restored(self, snapshot: bytes) -> Processor: ...

    def new(self, name: str, definition: dict[str, Any]) -> Processor | None: ...


class Recomputed:
    """One stretch as this installation computes it."""

    def __init__(self, stretch: Stretch, station: Processor | None) -> None:
        self.stretch = stretch
        self.station = station  # None where there is nothing to start from
        self.links: list[Link] = []
        self.head = Head(log=stretch.log)
        if stretch.start:
            link, checkpoint = stretch.start
            self.head = copy(checkpoint.before)
            self.head.length, self.head.hash = link.number, link.hash

    def take(self, position: int, message: bytes, origin: str, record: Record) -> None:
        self.head.inputs = chain.with_input(self.head.inputs, position, message)
        for output, encoded in guard.step(self.station, record, origin) if self.station else ():
            self.links.append(
                chain.extend(self.head, record.station, position, output.topic, encoded)
            )


@dataclass(frozen=True)
class Begin:
    """A station is made from its snapshot or from its definition. With neither, there is none."""

    stretch: Stretch
    snapshot: bytes | None = None
    definition: dict[str, Any] | None = None


@dataclass(frozen=True)
class Finish:
    stretch: Stretch


Input = tuple[str, int, bytes, str]  # its station, position, message and origin
Step = Begin | Input | Finish


class Recomputer:
    """Carries out steps. It has at most one stretch of a chain at a time."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._running: dict[str, Recomputed] = {}

    def begin(self, step: Begin) -> None:
        stretch, station = step.stretch, None
        if step.definition is not None:
            station = self._builder.new(stretch.chain, step.definition)
        elif stretch.start and step.snapshot is not None:
            is_sound = chain.digest(step.snapshot) == stretch.start[1].snapshot
            station = self._builder.restored(step.snapshot) if is_sound else None
        self._running[stretch.chain] = Recomputed(stretch, station)

    def take(self, station: str, position: int, message: bytes, origin: str) -> None:
        if record := _record_in(message):
            self._running[station].take(position, message, origin, record)

    def finish(self, step: Finish) -> Recomputed:
        return self._running.pop(step.stretch.chain)


def recompute(
    archive: Archive, stretches: Sequence[Stretch], builder: Builder
) -> Iterator[Recomputed]:
    """Each stretch, in order within its chain."""
    recomputer = Recomputer(builder)
    for step in steps_of(archive, stretches):
        if isinstance(step, tuple):
            recomputer.take(*step)
        elif isinstance(step, Begin):
            recomputer.begin(step)
        else:
            yield recomputer.finish(step)


def steps_of(archive: Archive, stretches: Sequence[Stretch]) -> Iterator[Step]:
    for log in sorted({stretch.log for stretch in stretches}):
        yield from _steps_in(archive, log, [one for one in stretches if one.log == log])


def _steps_in(archive: Archive, log: int, stretches: Sequence[Stretch]) -> Iterator[Step]:
    waiting: dict[str, deque[Stretch]] = {}
    for stretch in stretches:
        waiting.setdefault(stretch.chain, deque()).append(stretch)
    unchained = {stretch.chain for stretch in stretches if stretch.start is None}
    definitions = _first_definitions(archive, log, unchained) if unchained else {}
    begun, unowned = set[str](), chain.unowned(log)

    def begin(name: str) -> Begin:
        begun.add(name)
        stretch = waiting[name][0]
        if stretch.start is None:
            return Begin(stretch, definition=definitions.get(name))
        return Begin(stretch, None if name == unowned else archive.snapshot(stretch.start[0]))

    def finish(name: str) -> Iterator[Step]:
        if name not in begun:
            yield begin(name)
        begun.remove(name)
        yield Finish(waiting[name].popleft())

    for after, through in spans([s for s in stretches if s.chain != unowned]):
        for position, message, origin in archive.inputs(log, after, through):
            name = _station_in(message)
            if name is None or (queue := waiting.get(name)) is None:
                continue
            while queue and queue[0].through < position:
                yield from finish(name)
            if queue and queue[0].after < position and name != unowned:
                if name not in begun:
                    yield begin(name)
                yield name, position, message, origin
    for name, queue in waiting.items():
        while queue:
            yield from finish(name)


class _Addressed(Struct):
    station: str


_addressed = msgspec.json.Decoder(_Addressed).decode


def _station_in(message: bytes) -> str | None:
    """Whose record it is, if it is one at all. Its values are passed over, and not decoded."""
    try:
        return _addressed(message).station
    except (ValueError, RecursionError):
        record = _record_in(message)
        return record.station if record else None


def _record_in(message: bytes) -> Record | None:
    try:
        return decode(message)
    except Refusal:
        return None


def _first_definitions(archive: Archive, log: int, names: set[str]) -> dict[str, dict[str, Any]]:
    """Format 1 kept no first snapshot, but logged the plant file soon after its first start."""
    found: dict[str, dict[str, Any]] = {}
    for _, message, _ in archive.inputs(log, -1, archive.extents[log].emitted_through):
        record = _record_in(message)
        if record and record.station in names and isinstance(record.control, PlantChange):
            found.setdefault(record.station, record.control.definition)
            if len(found) == len(names):
                break
    return found
