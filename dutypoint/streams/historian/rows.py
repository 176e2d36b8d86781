"""A table's cells as readings."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache

import cython
from cython.cimports.libc.math import isfinite
from msgspec import Struct

from dutypoint.streams.historian.cell_units import Conversion, number_and_unit
from dutypoint.streams.historian.lanes import ValueColumn
from dutypoint.streams.historian.numbers import STATES, DecimalMark, parse_number

MOST_OF_A_WORD = 80  # characters of a word that stands in a reading's place
# What loggers and PLCs write where they have no reading.
MARKERS = frozenset(
    (
        *(-999, -999.25, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -999999),
        *(-99.9, -99.99, -8888),
        *(6999, 7999, 9999, 9999.9, 99999, 999999),
        *(32766, 32767, -32767, -32768, 65534, 65535),
        *(3276.7, -3276.8, 6553.5, 327.67, -327.68, 655.35),
        *(2**31 - 1, -(2**31), 2**32 - 1),
    )
)


class Row(Struct, array_like=True):
    time: datetime
    line: int
    values: dict[str, float | None]  # an empty cell is absent
    quality: dict[str, str]  # why a value is None: the word in its place, or its grade


@cython.final
@cython.cclass
class Tap:
    """Where a tag's readings are, and how they are written."""

    tag: str
    column: cython.Py_ssize_t
    spare: int | None
    decimal: DecimalMark
    is_state: cython.bint
    good: dict[int, set[str]]  # by quality column
    unit: str | None  # the first in its cells, if they have one
    has_commas: cython.bint
    before: float  # its last good value, or 0

    def __init__(
        self,
        tag: str,
        value: ValueColumn,
        decimal: DecimalMark,
        is_state: bool,
        good: dict[int, set[str]],
        unit: str | None,
    ) -> None:
        self.tag, self.column, self.spare = tag, value.column, value.spare
        self.decimal, self.has_commas = decimal, decimal == "comma"
        self.is_state, self.good, self.unit, self.before = is_state, good, unit, 0.0


@cython.final
@cython.cclass
class RowReader:
    _taps: list[Tap]
    _convert: Conversion

    def __init__(self, taps: list[Tap], convert: Conversion) -> None:
        self._taps, self._convert = taps, lru_cache(maxsize=1000)(convert)

    def rewind(self) -> None:
        tap: Tap
        for tap in self._taps:
            tap.before = 0.0

    def read(self, time: datetime, line: int, cells: list[str]) -> Row:
        values: dict[str, float | None] = {}
        quality: dict[str, str] = {}
        tap: Tap
        for tap in self._taps:
            cell: str = cells[tap.column]
            if tap.spare is not None and cell.upper() in ("", "NULL"):
                cell = cells[tap.spare] or cell
            if not (cell or tap.good):
                continue
            number = self._number(tap, cell)
            word = cell if number is None else ""
            if number is not None and _is_marker(number, tap.before):
                word = f"marker {cell}"
            if tap.good and not word:
                word = _bad_grade(tap, cells)
            if word:
                values[tap.tag] = None
                quality[tap.tag] = word[:MOST_OF_A_WORD] if word.lower() != "good" else "bad"
            elif number is not None:
                tap.before = number
                values[tap.tag] = number if isfinite(tap.before) else None
        return Row(time, line, values, quality)

    @cython.cfunc
    def _number(self, tap: Tap, cell: str) -> float | None:
        if tap.is_state and cell.lower() in STATES:
            return STATES[cell.lower()]
        if "_" not in cell and not (tap.has_commas and "." in cell):
            try:  # most cells are plain numbers
                plain: float = float(cell.replace(",", ".") if tap.has_commas else cell)
                if isfinite(plain):
                    return plain
            except ValueError:
                pass
        if tap.is_state:
            return None
        number = parse_number(cell, tap.decimal)
        return self._with_unit(tap, cell) if number is None and cell else number

    @cython.cfunc
    def _with_unit(self, tap: Tap, cell: str) -> float | None:
        parts = number_and_unit(cell)
        if parts is None or (number := parse_number(parts[0], tap.decimal)) is None:
            return None
        if number in MARKERS and number < 0:
            return number
        conversion = self._convert(tap.tag, parts[1], tap.unit)
        return float(f"{number * conversion[0] + conversion[1]:.12g}") if conversion else None


@cython.cfunc
def _is_marker(number: float, before: float) -> cython.bint:
    """Not if the last value was near: a speed may well pass through 9999."""
    return number in MARKERS and not (before != 0 and 0.9 < number / before < 1.1)


@cython.cfunc
def _bad_grade(tap: Tap, cells: list[str]) -> str:
    for column, good in tap.good.items():
        if (grade := cells[column]) not in good:
            worded = grade[0].isalpha() and grade.lower() not in ("true", "false")
            return grade if worded else f"quality {grade}"
    return ""


def joined(rows: Iterable[Row]) -> Iterator[Row]:
    """Neighbours of one time as one row. A tag's second value starts another, to be counted."""
    open_row: Row | None = None
    for row in rows:
        if open_row and row.time == open_row.time and open_row.values.keys().isdisjoint(row.values):
            open_row.values.update(row.values)
            open_row.quality.update(row.quality)
            continue
        if open_row:
            yield open_row
        open_row = row
    if open_row:
        yield open_row
