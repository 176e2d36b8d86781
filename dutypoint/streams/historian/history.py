"""Several historian files as one log of station-keyed messages."""

import heapq
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from msgspec import Struct

from dutypoint.streams.historian.log import Log
from dutypoint.streams.historian.options import ReadOptions
from dutypoint.streams.historian.rows import MOST_OF_A_WORD
from dutypoint.streams.historian.sources import open_sources
from dutypoint.streams.historian.table import Table
from dutypoint.streams.inputs import MAX_MESSAGE_BYTES, Keyed, Record
from dutypoint.streams.outputs import Rejected

_NO_TIME = datetime.min.replace(tzinfo=UTC)
_YEARS = range(1980, 9001)  # that `decode` takes
_MOST_KEPT = 100  # files whose rows are kept; each holds a temporary file open


class Entry(Struct, frozen=True):
    """One row or line. A row gives a message for each station whose tags it holds."""

    time: datetime | None
    origin: str
    encoded: Sequence[Keyed] = ()
    rejected: Rejected | None = None
    # What `decode` makes of its messages, where it is sure to take them all. Else none.
    records: Sequence[Record] = ()

    @property
    def messages(self) -> Sequence[Keyed]:
        return self.encoded or [Keyed.of(record) for record in self.records]


class History:
    def __init__(
        self, paths: Sequence[Path], tags_of: Mapping[str, Collection[str]], options: ReadOptions
    ) -> None:
        self.paths = paths
        self._tags_of = tags_of
        self._sources: list[Table | Log] = []
        self.notes: list[str] = []  # on how the files were read, and what was not
        tags = dict.fromkeys(tag for own in tags_of.values() for tag in own)
        room = options.room // len(paths) if 0 < len(paths) <= _MOST_KEPT else 0
        for path in paths:
            sources, notes = open_sources(path, tags, replace(options, room=room))
            self._sources += sources
            self.notes += notes
        self.length = sum(source.length for source in self._sources)
        tables = [source for source in self._sources if isinstance(source, Table)]
        # The names in the tables; Dutypoint's own messages name their tags as they go.
        self.columns = [
            name
            for table in tables
            for name in dict.fromkeys([*table.layout.header.names, *(s.name for s in table.series)])
        ]
        self.names_of: dict[str, list[str]] = {}  # all that the tables call each tag, units too
        for table in tables:
            for tag, series in table.matched.items():
                self.names_of.setdefault(tag, []).extend([series.name, *series.captions])

    def __iter__(self) -> Iterator[Entry]:
        readers = [self._rows(s) if isinstance(s, Table) else _messages(s) for s in self._sources]
        if len(readers) == 1:
            return readers[0]
        merged = heapq.merge(*map(_with_merge_times, readers), key=lambda pair: pair[0])
        return (entry for _, entry in merged)

    def _rows(self, table: Table) -> Iterator[Entry]:
        stations = [
            (station, own)
            for station, tags in self._tags_of.items()
            if (own := [tag for tag in tags if tag in table.matched])
        ]
        are_small = all(_always_fits(tags) for _, tags in stations)
        for row in table.rows():
            if isinstance(row, Rejected):
                yield Entry(None, row.origin, (), row)
                continue
            records, time, read = [], row.time, row.values
            for station, tags in stations:
                values = read if list(read) == tags else {t: read[t] for t in tags if t in read}
                if values:
                    bad = row.quality and {t: row.quality[t] for t in values if t in row.quality}
                    records.append(Record(station, time, values, bad))
            origin = f"{table.name}:{row.line}"
            if are_small and time.year in _YEARS:
                yield Entry(time, origin, (), None, records)
            else:
                yield Entry(time, origin, list(map(Keyed.of, records)))


def _always_fits(tags: Sequence[str]) -> bool:
    """Whether no row can make too large a message. JSON takes up to 6 bytes for a character."""
    return sum(6 * (2 * len(tag) + MOST_OF_A_WORD) + 50 for tag in tags) < MAX_MESSAGE_BYTES - 5000


def _messages(log: Log) -> Iterator[Entry]:
    for number, message, record in log.messages():
        origin = f"{log.name}:{number}"
        if record:
            yield Entry(record.time, origin, [Keyed(record.station, message)], None, [record])
        else:
            yield Entry(None, origin, [Keyed("", message)])


def _with_merge_times(entries: Iterator[Entry]) -> Iterator[tuple[datetime, Entry]]:
    """An entry merges no later than its successor: one future stamp must not hold up its file."""
    entry = next(entries, None)
    while entry is not None:
        following = next(entries, None)
        times = [e.time or _NO_TIME for e in (entry, following) if e is not None]
        yield min(times), entry
        entry = following
