"""The readings of one cycle, by time, kept small.

A sender's records mostly hold the same tags in the same order. So each is kept as 8 bytes a value,
with NaN for a bad one, and shares its tuple of tags with the one before.
"""

from collections.abc import Collection
from itertools import islice
from math import nan
from typing import Any

import cython

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Vector
else:
    from dutypoint.models.arrays import Vector

Readings = dict[str, float | None]  # None: reported, but not good
# Times at which the same tags came, the tags, and their values row by row.
Run = tuple[list[int], tuple[str, ...], bytearray]

_RECENT = 50  # records of a cycle, in which to look for a tag


@cython.final
@cython.no_gc
@cython.cclass
class _Row:
    tags: tuple[str, ...]
    values: bytes

    @cython.cfunc
    def readings(self) -> Readings:
        pairs = zip(self.tags, memoryview(self.values).cast("d"), strict=True)
        return {tag: value if value == value else None for tag, value in pairs}


@cython.final
@cython.cclass
class Samples:
    # In the order of their coming. The first stays a dict while it is alone, and so does one that
    # has been added to, unless it is the newest and another follows.
    _rows: dict[int, Any]
    _newest: Any  # its time
    _tags: tuple[str, ...]  # of the row that was packed last
    _bytes: bytearray  # where that was done
    _numbers: Vector

    def __init__(self) -> None:
        self._rows, self._newest, self._tags = {}, None, ()

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, time: int, readings: Readings) -> tuple[int, int] | None:
        """It takes the dict over. For a time that it had: how many readings
        were there already, and how many have replaced another value."""
        rows = self._rows
        if time in rows:
            known = rows[time] = _readings_in(rows[time])
            again = [value == known[tag] for tag, value in readings.items() if tag in known]
            known.update(readings)
            return sum(again), len(again) - sum(again)
        if rows and not isinstance(rows[self._newest], _Row):
            rows[self._newest] = self._packed(rows[self._newest])
        rows[time], self._newest = self._packed(readings) if rows else readings, time
        return None

    @cython.cfunc
    def _packed(self, readings: Readings) -> _Row:
        if len(readings) != len(self._tags) or not self._tags:
            self._bytes = bytearray(8 * len(readings))
            self._numbers, self._tags = memoryview(self._bytes).cast("d"), tuple(readings)
        at: cython.Py_ssize_t = 0
        for tag, value in readings.items():
            if tag is not self._tags[at] and tag != self._tags[at]:
                self._tags = tuple(readings)
            self._numbers[at] = nan if value is None else value
            at += 1  # noqa: SIM113 - with enumerate, the loop would not be compiled
        row: _Row = _Row.__new__(_Row)
        row.tags, row.values = self._tags, bytes(self._bytes)
        return row

    def count(self) -> int:
        """Of the readings, good or bad."""
        total: cython.Py_ssize_t = 0
        for row in self._rows.values():
            total += len(_tags_in(row))
        return total

    def tags(self, recent: bool = False) -> set[str]:
        found: set[str] = set()
        before = None
        for row in islice(reversed(self._rows.values()), _RECENT if recent else None):
            if (tags := _tags_in(row)) is not before:
                found.update(before := tags)
        return found

    def recent_tags(self, known: list[str]) -> list[str]:
        """Sorted. They are mostly those that are `known` from the cycle before."""
        found = self._rows[self._newest] if len(self._rows) == 1 else self.tags(recent=True)
        if len(found) != len(known):
            return sorted(found)
        for tag in known:
            if tag not in found:
                return sorted(found)
        return known

    def keep_only(self, tags: Collection[str]) -> None:
        for time, readings in self.stored().items():
            self._rows[time] = {tag: value for tag, value in readings.items() if tag in tags}

    def last(self, tag: str) -> tuple[int, float] | None:
        """The time and value of its last good sample."""
        for time in sorted(self._rows, reverse=True):
            if (value := _readings_in(self._rows[time]).get(tag)) is not None:
                return time, value
        return None

    def only(self) -> tuple[int, Readings] | None:
        """The time and the readings, if all have one time."""
        return (self._newest, self._rows[self._newest]) if len(self._rows) == 1 else None

    def runs(self) -> list[Run]:
        """In the order of time."""
        runs: list[Run] = []
        times: list[int] = []
        values, tags = bytearray(), None
        for time in sorted(self._rows):
            kept = self._rows[time]
            row: _Row = kept if isinstance(kept, _Row) else self._packed(kept)
            if row.tags is not tags and row.tags != tags:
                times, tags, values = [], row.tags, bytearray()
                runs.append((times, tags, values))
            times.append(time)
            values += row.values
        return runs

    def stored(self) -> dict[int, Readings]:
        return {time: _readings_in(row) for time, row in self._rows.items()}

    @staticmethod
    def restored(rows: dict[int, Readings]) -> "Samples":
        samples = Samples()
        for time, readings in rows.items():
            samples.add(time, readings)
        return samples


@cython.cfunc
def _readings_in(kept: Any) -> Readings:
    if isinstance(kept, _Row):
        row: _Row = kept
        return row.readings()
    readings: Readings = kept
    return readings


@cython.cfunc
def _tags_in(kept: Any) -> Any:
    if isinstance(kept, _Row):
        row: _Row = kept
        return row.tags
    return kept
