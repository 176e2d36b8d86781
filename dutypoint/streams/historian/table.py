"""A wide CSV or TSV file: a row per time, a column per tag."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path
from typing import Literal

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.layout import HEADER_WITHIN, find_layout, split
from dutypoint.streams.historian.stamps import DateOrder, WallClock, date_order_shown, parse_stamp
from dutypoint.streams.historian.text import lines
from dutypoint.streams.outputs import Rejected

DecimalMark = Literal["point", "comma"]

_SPACES = "[ '\u00a0\u202f]"
_GROUPED = {
    "point": re.compile(rf"[-+]?[1-9]\d{{0,2}}((,|{_SPACES})\d{{3}})+(\.\d*)?"),
    "comma": re.compile(rf"[-+]?[1-9]\d{{0,2}}((\.|{_SPACES})\d{{3}})+(,\d*)?"),
}


@dataclass(frozen=True)
class ReadOptions:
    zone: tzinfo
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class Row:
    time: datetime
    origin: str
    values: dict[str, float | None]  # an empty cell is absent
    quality: dict[str, str]  # the word that stood where a value is None


def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """
    >>> [parse_number(cell, "comma") for cell in ("1,5", "1.234,5", "1.5", "Bad")]
    [1.5, 1234.5, None, None]
    """
    mark, other = (".", ",") if decimal == "point" else (",", ".")
    if other not in cell and "_" not in cell:
        try:
            number = float(cell.replace(mark, ".").replace("\u2212", "-"))
            return number if number - number == 0 else None  # not NaN, not infinite
        except ValueError:
            pass
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(mark, "."))
    return None


class Table:
    """Reads the whole file to settle its formats, again for its order, then for its rows."""

    def __init__(self, path: Path, tags: Collection[str], options: ReadOptions) -> None:
        self._path, self._options = path, options
        head = list(islice(lines(path, options.encoding), 2 * HEADER_WITHIN))
        self.layout = find_layout(path, head, tags)
        self.length = 0
        self._date_order, self._decimals = self._settle_formats()
        self._newest_first, self._in_order = self._settle_order()

    def _cells(self) -> Iterator[tuple[int, str, list[str]]]:
        numbered = enumerate(lines(self._path, self._options.encoding), start=1)
        for number, line in islice(numbered, self.layout.header_line, None):
            cells = split(line, self.layout.delimiter)
            if any(cells):
                yield number, line, cells

    def _settle_formats(self) -> tuple[DateOrder, dict[int, DecimalMark]]:
        dates: dict[str, str] = {}  # each kind of evidence, and where it was first seen
        # By column: cells that only a point explains, less those that only a comma does.
        points = dict.fromkeys(self.layout.tag_columns.values(), 0)
        unclear: dict[int, str] = {}
        for number, _, cells in self._cells():
            self.length += 1
            if shown := date_order_shown(stamp := self.layout.stamp(cells)):
                dates.setdefault(shown, f"line {number}: {stamp}")
            for column in () if self._options.decimal else points:
                cell = cells[column] if column < len(cells) else ""
                if "," in cell or "." in cell:
                    point, comma = (parse_number(cell, m) is not None for m in ("point", "comma"))
                    points[column] += point - comma
                    if point and comma and "," in cell:
                        unclear.setdefault(column, f"line {number}: {cell}")
        marks = {
            column: self._options.decimal
            or self._mark_of(own or sum(points.values()), unclear.get(column))
            for column, own in points.items()
        }
        return self._options.date_order or self._order_of(dates), marks

    def _order_of(self, dates: dict[str, str]) -> DateOrder:
        if dates and ("dmy" in dates) == ("mdy" in dates):
            raise InputError(
                f"{self._path}, {dates.get('either') or dates['mdy']}: the file does not show "
                "whether day or month comes first; give --date-order dmy or mdy"
            )
        return "mdy" if "mdy" in dates else "dmy"

    def _mark_of(self, points: int, unclear: str | None) -> DecimalMark:
        if unclear and points == 0:
            raise InputError(
                f"{self._path}, {unclear}: the comma may mark decimals or thousands; "
                "give --decimal comma or point"
            )
        return "comma" if points < 0 else "point"

    def _times(self, newest_first: bool) -> Iterator[tuple[int, str, list[str], datetime | None]]:
        clock = WallClock(self._options.zone, newest_first)
        for number, line, cells in self._cells():
            time = parse_stamp(self.layout.stamp(cells), self._date_order)
            usable = time is not None and 1 < time.year < 9999
            yield number, line, cells, clock.to_utc(time) if time and usable else None

    def _settle_order(self) -> tuple[bool, bool]:
        rises = falls = 0
        previous = None
        for *_, time in self._times(newest_first=False):
            if time and previous:
                rises, falls = rises + (time > previous), falls + (time < previous)
            previous = time or previous
        return falls > rises, falls == 0

    def rows(self) -> Iterator[Row | Rejected]:
        """In time order. A file that is not in that order is sorted in memory."""
        waiting = []
        for number, line, cells, time in self._times(self._newest_first):
            row = self._row(f"{self._path}:{number}", line, cells, time)
            if self._in_order or isinstance(row, Rejected):
                yield row
            else:
                waiting.append(row)
        yield from sorted(waiting, key=lambda row: row.time)

    def _row(
        self, origin: str, line: str, cells: list[str], time: datetime | None
    ) -> Row | Rejected:
        header = self.layout.header
        if time is None:
            detail = f"{self.layout.stamp(cells)!r:.60} is not a time"
            return Rejected.of(line.rstrip().encode(), origin, "bad_time", detail)
        if any(cells[len(header) :]) or any(header[len(cells) :]):
            detail = (
                f"{len(cells)} cells under {len(header)} columns: values may be misplaced or cut"
            )
            return Rejected.of(line.rstrip().encode(), origin, "malformed", detail)
        row = Row(time, origin, {}, {})
        for tag, column in self.layout.tag_columns.items():
            if cell := cells[column]:
                row.values[tag] = number = parse_number(cell, self._decimals[column])
                if number is None:
                    row.quality[tag] = cell[:80] if cell.lower() != "good" else "bad"
        return row
