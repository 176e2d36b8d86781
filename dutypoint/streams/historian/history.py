"""Several historian files as one log of station-keyed messages."""

import heapq
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.table import ReadOptions, Table
from dutypoint.streams.historian.text import lines
from dutypoint.streams.inputs import Keyed, Record, Refusal, decode
from dutypoint.streams.outputs import Rejected

_NO_TIME = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Entry:
    """One row or line. A row gives a message for each station whose tags it holds."""

    time: datetime | None
    origin: str
    messages: list[Keyed]
    rejected: Rejected | None = None


class History:
    def __init__(
        self, paths: Sequence[Path], tags_of: Mapping[str, Collection[str]], options: ReadOptions
    ) -> None:
        self.paths = paths
        self._tags_of = tags_of
        self._options = options
        self._sources: list[Table | Path] = []
        self.length = 0
        self.columns: list[str] = []  # of the tables; JSON Lines name their tags as they go
        tags = dict.fromkeys(tag for own in tags_of.values() for tag in own)
        for path in paths:
            filled = (line for line in lines(path, options.encoding) if line.strip())
            first = next(filled, "").lstrip()
            if first and (first[0] == "{" or {".jsonl", ".ndjson"} & set(path.suffixes)):
                self._sources.append(path)
                self.length += 1 + sum(1 for _ in filled)
            elif first.startswith("[") and path.suffix == ".json":
                raise InputError(f"{path}: a JSON array is not read; write one message per line")
            else:
                self._sources.append(table := Table(path, tags, options))
                self.length += table.length
                self.columns += table.layout.header

    def __iter__(self) -> Iterator[Entry]:
        readers = [
            _with_merge_times(self._rows(s) if isinstance(s, Table) else self._json_lines(s))
            for s in self._sources
        ]
        return (entry for _, entry in heapq.merge(*readers, key=lambda pair: pair[0]))

    def _rows(self, table: Table) -> Iterator[Entry]:
        for row in table.rows():
            if isinstance(row, Rejected):
                yield Entry(None, row.origin, [], row)
                continue
            messages = []
            for station, tags in self._tags_of.items():
                if values := {tag: row.values[tag] for tag in tags if tag in row.values}:
                    quality = {tag: word for tag, word in row.quality.items() if tag in values}
                    messages.append(Keyed.of(Record(station, row.time, values, quality)))
            yield Entry(row.time, row.origin, messages)

    def _json_lines(self, path: Path) -> Iterator[Entry]:
        """A JSON Lines file is a log: it is taken in its own order, bad lines and all."""
        for number, line in enumerate(lines(path, self._options.encoding), start=1):
            if message := line.strip().encode():
                try:
                    record = decode(message)
                except Refusal:
                    yield Entry(None, f"{path}:{number}", [Keyed("", message)])
                else:
                    yield Entry(record.time, f"{path}:{number}", [Keyed(record.station, message)])


def _with_merge_times(entries: Iterator[Entry]) -> Iterator[tuple[datetime, Entry]]:
    """An entry merges no later than its successor: one future stamp must not hold up its file."""
    entry = next(entries, None)
    while entry is not None:
        following = next(entries, None)
        times = [e.time or _NO_TIME for e in (entry, following) if e is not None]
        yield min(times), entry
        entry = following
