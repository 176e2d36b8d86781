"""Long series in few points, with every peak kept."""

from dataclasses import dataclass
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isnan

from dutypoint.models.arrays import Floats, array_of, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix
else:
    from dutypoint.models.arrays import IndexVector, Matrix

_NOTHING = cython.declare(cython.double, float("nan"))
_GAP = 3  # cycles, and as many periods; a shorter one is bridged


@dataclass(frozen=True)
class Trace:
    """The least and the most in each period. NaN stands in each gap."""

    times: Floats  # microseconds
    least: Floats
    most: Floats

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.most).all())

    def middle(self) -> tuple[Floats, Floats]:
        return self.times, (self.least + self.most) / 2

    def outline(self) -> tuple[Floats, Floats]:
        """One line through both extremes of each period, in the order of its trend."""
        falls = np.diff(self.least + self.most, prepend=np.nan) < 0
        pairs = np.column_stack([self.least, self.most])
        return np.repeat(self.times, 2), np.where(falls[:, None], pairs[:, ::-1], pairs).ravel()


@cython.final
@cython.cclass
class Thinned:
    """Columns over time, in periods that double whenever there are more than `most`."""

    _period: cython.longlong
    _most: cython.Py_ssize_t
    _count: cython.Py_ssize_t  # of the periods that hold a row
    _numbers: IndexVector  # of those periods, rising
    _least: Matrix  # in each of them; time is the first column
    _greatest: Matrix

    def __init__(self, columns: int, cycle: int, most: int) -> None:
        self._period, self._most, self._count = cycle, most, 0
        self._numbers = view(np.zeros(most + 1, np.int64))
        self._least = view(np.empty((most + 1, columns + 1)))
        self._greatest = view(np.empty((most + 1, columns + 1)))

    def __reduce__(self) -> tuple[object, ...]:
        return Thinned, (self._least.shape[1] - 1, self._period, self._most), self._filled()

    def __setstate__(self, filled: list[Any]) -> None:
        self._count = len(filled[0])
        for own, given in zip(self._filled(), filled, strict=True):
            own[:] = given

    def _filled(self) -> list[Any]:
        whole = array_of(self._numbers), array_of(self._least), array_of(self._greatest)
        return [one[: self._count] for one in whole]

    def add(self, row: list[Any]) -> None:
        """Its time in whole microseconds, and then its columns. None is no value."""
        time: cython.longlong = row[0]
        at: cython.Py_ssize_t = self._place_of(time // self._period)
        least: Matrix = self._least
        greatest: Matrix = self._greatest
        column: cython.Py_ssize_t
        for column in range(least.shape[1]):
            if (given := row[column]) is not None and not isnan(given):
                value: float = given
                if not value >= least[at, column]:  # or it is still NaN
                    least[at, column] = value
                if not value <= greatest[at, column]:
                    greatest[at, column] = value
        while self._count > self._most:
            self._double()

    @cython.cfunc
    def _place_of(self, number: cython.longlong) -> cython.Py_ssize_t:
        """Of this period, which is begun if it is new."""
        at: cython.Py_ssize_t = self._count
        while at and self._numbers[at - 1] >= number:
            at -= 1
        if at < self._count and self._numbers[at] == number:
            return at
        self._count += 1
        if at < self._count - 1:  # a backfill, or records of an audit that were edited
            for one in self._filled():
                one[at + 1 :] = one[at:-1]
        self._numbers[at] = number
        column: cython.Py_ssize_t
        for column in range(self._least.shape[1]):
            self._least[at, column] = self._greatest[at, column] = _NOTHING
        return at

    def _double(self) -> None:
        numbers, least, greatest = self._filled()
        starts = np.flatnonzero(np.diff(numbers // 2, prepend=numbers[0] // 2 - 1))
        self._period *= 2
        self.__setstate__(
            [
                numbers[starts] // 2,
                np.fmin.reduceat(least, starts),
                np.fmax.reduceat(greatest, starts),
            ]
        )

    def trace(self, column: int) -> Trace:
        _, least, greatest = self._filled()
        first, last = least[:, 0], greatest[:, 0]
        parts = [(first + last) / 2, least[:, column + 1].copy(), greatest[:, column + 1].copy()]
        if len(gaps := np.flatnonzero(first[1:] - last[:-1] > float(self._period) * _GAP) + 1):
            parts[0] = np.insert(parts[0], gaps, first[gaps])
            parts[1], parts[2] = (np.insert(side, gaps, np.nan) for side in parts[1:])
        return Trace(*parts)
