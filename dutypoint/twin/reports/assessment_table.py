"""assessments.csv: a row for each machine and cycle, for a spreadsheet."""

import re
import shutil
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import IO, Any

import cython
import msgspec
from cython.cimports.libc.math import isfinite

from dutypoint.streams.outputs import Assessment, SignalAssessment
from dutypoint.twin.plant.load import Plant

_FIXED = [
    "time", "local_time", "station", "machine", "state", "transition", "no_advice", "anomaly",
    "condition", "load_coefficient", "remaining_life_hours", "remaining_life_low_hours",
    "remaining_life_high_hours",
]  # fmt: skip
_WORDS = _FIXED.index("anomaly")  # the columns before the numbers
_OF_A_SIGNAL = ("{0}{1}", "{0} expected{1}", "{0} low{1}", "{0} high{1}")
_OF_A_SIGNAL_WITHOUT_UNIT = ("{0} deviation{2}", "{0} quality{2}")
# Where the list separator is ";", Excel starts a cell there, even within our quotes.
_FORMULA = re.compile(r'(^|;)(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_encode = msgspec.json.Encoder().encode  # writes numbers several times as fast as `csv`
_EMPTY = msgspec.Raw(b"")

# The cells that the plant file settles, as text; and the indices, which have no columns yet.
TableRow = tuple[bytes, dict[str, float]]


class AssessmentRows:
    def __init__(self, plant: Plant) -> None:
        self._zone, self.heads = plant.zone, list(_FIXED)
        self._columns: dict[tuple[str, str], int] = {}  # by name and unit
        self._time: datetime | None = None
        self._times = b""  # its two cells
        self._signals = {  # by station and machine: where each signal starts among the numbers
            (station, name): {
                key: self._signal_column(key, signal.unit.text) - _WORDS
                for key, signal in machine.signals.items()
            }
            for station, spec in plant.stations.items()
            for name, machine in spec.machines.items()
        }

    def _signal_column(self, name: str, unit: str) -> int:
        if (name, unit) not in self._columns:
            self._columns[name, unit] = len(self.heads)
            suffix = f" ({unit})" if unit else ""
            again = suffix * (f"{name} quality" in self.heads)  # in another unit
            forms = _OF_A_SIGNAL + _OF_A_SIGNAL_WITHOUT_UNIT
            _add_heads(self.heads, [form.format(name, suffix, again) for form in forms])
        return self._columns[name, unit]

    def of(self, one: Assessment) -> TableRow:
        row: list[Any] = [_EMPTY] * (len(self.heads) - _WORDS)
        row[0] = 1 if one.anomaly else 0
        _put(row, 1, one.condition)
        _put(row, 2, one.load_coefficient)
        if life := one.remaining_life:
            _put(row, 3, life.hours)
            _put(row, 4, life.low)
            _put(row, 5, life.high)
        columns: dict[str, int] = self._signals.get((one.station, one.machine), {})
        signals: dict[str, SignalAssessment] = one.signals
        for name, signal in signals.items():
            at: cython.Py_ssize_t = columns.get(name, 0)
            if at:
                _put(row, at, signal.value)
                _put(row, at + 1, signal.expected)
                _put(row, at + 2, signal.low)
                _put(row, at + 3, signal.high)
                _put(row, at + 4, signal.deviation)
                if quality := signal.quality:
                    row[at + 5] = quality
        if one.time != self._time:
            local = _encode(one.time.astimezone(self._zone))[1:20].replace(b"T", b" ")
            self._time, self._times = one.time, _encode(one.time)[1:-1] + b"," + local
        words = _cells(one.station, one.machine, one.state, one.transition, one.no_advice)
        return b",".join((self._times, words, _encode(row)[1:-1])), one.indices


class AssessmentTable:
    """Which indices a kind gives is known only at the end, so the rows wait in `spool`."""

    def __init__(self, plant: Plant, spool: IO[bytes]) -> None:
        self._spool, self._heads = spool, AssessmentRows(plant).heads
        self._indices: dict[str, int] = {}  # each one's place among them
        self._widths: list[tuple[int, int]] = []  # from this place in the spool, so many columns
        self._is_ascii = True

    def add(self, row: TableRow) -> None:
        cells: bytes = row[0]
        indices: dict[str, Any] = row[1]
        places: dict[str, int] = self._indices
        for name in indices:
            if name not in places:
                places[name] = len(places)
                _add_heads(self._heads, [name])
        if not self._widths or self._widths[-1][1] != len(self._heads):
            self._widths.append((self._spool.tell(), len(self._heads)))
        self._is_ascii &= cells.isascii()
        if places:
            numbers: list[Any] = [_EMPTY] * len(places)
            for name in indices:
                _put(numbers, places[name], indices[name])
            cells = b",".join((cells, _encode(numbers)[1:-1]))
        self._spool.write(cells + b"\r\n")

    def write_to(self, file: IO[bytes]) -> None:
        """Excel needs a mark to read UTF-8, and other programs trip over a needless one."""
        heads = _cells(*self._heads)
        file.write(b"\xef\xbb\xbf" * (not (self._is_ascii and heads.isascii())) + heads + b"\r\n")
        self._spool.seek(0)
        for (_, width), (end, _) in pairwise(self._widths):
            ending = b"," * (len(self._heads) - width) + b"\r\n"
            while self._spool.tell() < end:
                file.write(self._spool.readline()[:-2] + ending)
        shutil.copyfileobj(self._spool, file)


def _add_heads(heads: list[str], more: list[str]) -> None:
    heads += [f"{head} (2)" if head in heads else head for head in more]


@cython.cfunc
def _put(row: list[Any], at: cython.Py_ssize_t, value: object) -> None:
    """What is no number leaves its cell empty."""
    if isfinite(value) if isinstance(value, float) else isinstance(value, int):
        row[at] = value


@lru_cache(4096)
def _cells(*texts: str | None) -> bytes:
    """A spreadsheet would run a cell that starts like a formula.

    >>> _cells("=1+1", None, 'a "b",\\nc').decode()
    '\\'=1+1,,"a ""b"", c"'
    """
    cells = []
    for text in texts:
        cell = "".join(c if c.isprintable() else " " for c in text or "")
        cell = _FORMULA.sub(r"\1'", cell)
        cells.append('"' + cell.replace('"', '""') + '"' if set(cell) & set('",;') else cell)
    return ",".join(cells).encode()
