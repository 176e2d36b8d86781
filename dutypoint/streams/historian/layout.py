"""Finding the header of a wide table, and in it the tags and the time."""

import csv
import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.stamps import parse_stamp

HEADER_WITHIN = 100  # lines

_DELIMITERS = ",;\t|"
_CLOCK_TIME = re.compile(
    r"\d\d?(:\d\d(:\d\d([.,]\d+)?)?|(\.\d\d){2})\s*([AP]M|Z|[-+]\d\d:?\d\d)?", re.I
)
_MIDNIGHT = re.compile(r"[ T]+(00?:00(:00(\.0+)?)?|12:00(:00)? AM)$")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_line: int  # counted from 1
    header: list[str]
    tag_columns: dict[str, int]
    time_columns: tuple[int, ...]  # one, or a date and a time of day

    def stamp(self, cells: Sequence[str]) -> str:
        parts = [cells[column] if column < len(cells) else "" for column in self.time_columns]
        if len(parts) == 1:
            return parts[0]
        date, time = parts
        return f"{_MIDNIGHT.sub('', date)} {time if ':' in time else time.replace('.', ':')}"


def split(line: str, delimiter: str) -> list[str]:
    """One line is one row, so that a stray quote cannot swallow the rows after it."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def find_layout(path: Path, head: Sequence[str], tags: Collection[str]) -> Layout:
    """`head` is the file's first lines. The header is the one that names the most tags."""
    if not any(line.strip() for line in head):
        raise InputError(f"{path}: the file is empty")
    folded = {tag.casefold() for tag in tags}
    readings = [
        (split(line, d), n, d) for n, line in enumerate(head[:HEADER_WITHIN]) for d in _DELIMITERS
    ]
    header, line, delimiter = max(readings, key=lambda r: sum(c.casefold() in folded for c in r[0]))
    names = [cell.casefold() for cell in header]
    if not folded.intersection(names):
        raise InputError(f"{path}: {_no_header(max((r[0] for r in readings), key=len), tags)}")
    if any(parse_stamp(cell, "dmy") for cell in header if cell.casefold() not in folded):
        raise InputError(
            f"{path}, line {line + 1}: this looks like a row per tag and time, which is not read; "
            "export one column per tag"
        )
    tag_columns = {}
    for tag in tags:
        found = [i for i, cell in enumerate(header) if cell == tag]
        found = found or [i for i, name in enumerate(names) if name == tag.casefold()]
        if len(found) > 1:
            raise InputError(f"{path}, line {line + 1}: {tag} heads {len(found)} columns; keep one")
        if found:
            tag_columns[tag] = found[0]
    rows = [split(text, delimiter) for text in head[line + 1 :] if text.strip()]
    others = [column for column in range(len(header)) if column not in tag_columns.values()]
    # Of columns whose numbers could pass for times, one that calls itself a time goes first.
    others.sort(key=lambda column: not re.search(r"(?<![a-z])(time|date|t_?stamp)", names[column]))
    time_columns = _time_columns(rows, others)
    if not time_columns:
        if not rows:
            raise InputError(f"{path}: there are no rows after the header in line {line + 1}")
        raise InputError(
            f"{path}, line {line + 2}: no column holds times; add one, such as 2026-03-02 08:00:00"
        )
    return Layout(delimiter, line + 1, header, tag_columns, time_columns)


def _time_columns(rows: list[list[str]], candidates: list[int]) -> tuple[int, ...]:
    def cells(column: int) -> list[str]:
        return [row[column] for row in rows if column < len(row) and row[column]]

    def is_time(cell: str) -> bool:
        return bool(parse_stamp(cell, "dmy") or parse_stamp(cell, "mdy"))

    def mostly(matches: list[bool]) -> bool:
        return any(matches) and sum(matches) >= len(matches) / 2

    def is_numeric(column: int) -> bool:
        return mostly([bool(re.fullmatch(r"\d+([.,]\d+)?", cell)) for cell in cells(column)])

    for column in sorted(candidates, key=is_numeric):  # written dates before numbers
        if mostly([is_time(cell) for cell in cells(column)]):
            if not any(":" in _MIDNIGHT.sub("", cell) for cell in cells(column)):
                for other in candidates:
                    if other != column and mostly(
                        [bool(_CLOCK_TIME.fullmatch(c)) for c in cells(other)]
                    ):
                        return column, other
            return (column,)
    return ()


def _no_header(widest: list[str], tags: Collection[str]) -> str:
    problem = "no column is named for a tag of the plant file"
    if any("\ufffd" in cell for cell in widest):
        return f"{problem}, and the text is not UTF-8; give --encoding, such as cp1251"
    for tag in list(tags)[:200]:
        if nearest := difflib.get_close_matches(tag, [cell[:200] for cell in widest], n=1):
            return f"{problem}; the file has {nearest[0]!r} where the plant file has {tag!r}"
    return f"{problem}, such as {next(iter(tags))!r}; put the tags in a header row"
