"""Sending some tags of historian files as values known in advance, one local day at a time."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import groupby, pairwise
from statistics import median_low

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.history import Entry
from dutypoint.streams.inputs import Ahead, Keyed, Record, Refusal, decode

ORIGIN = "--ahead"  # of the entries that are made here, and are no rows of a file
_MINUTE = 60
_HOLDS = 3600  # seconds for which a value stands without a new row, or one step if that is longer
_DAY = 86_400

_Rows = dict[int, float | None]  # by the nearest minute, in seconds since 1970


@dataclass(frozen=True)
class KnownAhead:
    tags: Collection[str]
    known_from: time | datetime  # a time of day is on the day before
    zone: tzinfo

    def entries(self, history: Iterable[Entry]) -> Iterator[Entry]:
        """Reads the history twice.

        A row with none but these tags is not sent as readings: it may lie in the future, and would
        take the station's clock there.
        """
        announced = sorted(self._announcements(history), key=lambda record: record.time)
        return self._merged(history, announced)

    def _merged(self, history: Iterable[Entry], announced: list[Record]) -> Iterator[Entry]:
        waiting = deque(announced)
        for entry in history:
            while waiting and entry.time and waiting[0].time <= entry.time:
                yield _entry(waiting.popleft())
            encoded = [one for one in entry.encoded if not self._holds_no_other(_record(one))]
            records = [one for one in entry.records if not self._holds_no_other(one)]
            yield Entry(entry.time, entry.origin, encoded, entry.rejected, records)
        yield from map(_entry, waiting)

    def _holds_no_other(self, record: Record | None) -> bool:
        if record is None or record.ahead or not record.values:
            return False
        return all(tag in self.tags for tag in record.values)

    def _announcements(self, history: Iterable[Entry]) -> Iterator[Record]:
        series: dict[tuple[str, str], _Rows] = {}
        for entry in history:
            for record in entry.records or filter(None, map(_record, entry.encoded)):
                minute = round(record.time.timestamp() / _MINUTE) * _MINUTE
                for tag in (tag for tag in self.tags if tag in record.values):
                    value = record.values[tag]
                    good = record.quality.get(tag, "good").lower() == "good"
                    usable = good and value is not None and math.isfinite(value)
                    rows = series.setdefault((record.station, tag), {})
                    rows[minute] = value if usable else None
        if missing := set(self.tags) - {tag for _, tag in series}:
            raise InputError(f"--ahead {min(missing)}: the files hold no values of this tag")
        for (station, tag), rows in series.items():
            for day in self._days(rows):
                yield Record(station, self._known_from(day), {}, ahead={tag: day})

    def _days(self, rows: _Rows) -> Iterator[Ahead]:
        times = sorted(rows)
        gaps = {before: after - before for before, after in pairwise(times)}
        step = _HOLDS
        for _, group in groupby(times, lambda at: datetime.fromtimestamp(at, self.zone).date()):
            day = list(group)
            step = min(median_low([gaps[at] for at in day if at in gaps] or [step]), _DAY)
            lasting = [min(gaps.get(at, step), max(step, _HOLDS)) for at in day]
            grid = math.gcd(*lasting, *(at - day[0] for at in day))
            values: list[float | None] = []
            for at, length in zip(day, lasting, strict=True):
                values += [None] * ((at - day[0]) // grid - len(values))
                values += [rows[at]] * (length // grid)
            yield Ahead(datetime.fromtimestamp(day[0], UTC), grid, values)

    def _known_from(self, day: Ahead) -> datetime:
        if isinstance(self.known_from, datetime):
            return self.known_from
        eve = day.start.astimezone(self.zone).date() - timedelta(days=1)
        return datetime.combine(eve, self.known_from, self.zone).astimezone(UTC)


def _entry(record: Record) -> Entry:
    """It has no time, since it is no row: it must not close a cycle of a live station."""
    return Entry(None, f"{ORIGIN} {next(iter(record.ahead))}", [Keyed.of(record)])


def _record(keyed: Keyed) -> Record | None:
    try:
        return decode(keyed.message)
    except Refusal:
        return None
