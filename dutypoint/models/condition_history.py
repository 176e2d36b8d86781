"""A machine's whole history of condition in bounded space: fine lately, coarse long ago."""

from dataclasses import dataclass, field

import cython

BIN_CYCLES = 4
MOST_BINS = 40


@cython.final
@cython.cclass
@dataclass
class ConditionHistory:
    """Means over bins, oldest first. The last bin may still be filling."""

    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)

    def add(self, time: float, value: float) -> bool:
        """Returns whether that has filled a bin."""
        if not self.counts or self.counts[-1] >= BIN_CYCLES:
            if len(self.counts) >= MOST_BINS:
                self._merge(self._narrowest_for_its_age())
            self.times.append(time)
            self.values.append(value)
            self.counts.append(1)
            return False
        count = self.counts[-1] = self.counts[-1] + 1
        self.times[-1] += (time - self.times[-1]) / count
        self.values[-1] += (value - self.values[-1]) / count
        return count == BIN_CYCLES

    def drop(self, cycles: int) -> None:
        """Forget the latest bins, as far as they lie within so many cycles."""
        while self.counts and (cycles := cycles - self.counts[-1]) >= 0:
            for part in (self.times, self.values, self.counts):
                part.pop()

    def _narrowest_for_its_age(self) -> int:
        counts, best = self.counts, 0
        age: float = 0.0
        least: float = float("inf")
        at: cython.Py_ssize_t
        for at in range(len(counts) - 2, -1, -1):
            age += counts[at + 1]
            width: float = counts[at] + counts[at + 1]
            width /= age
            if width < least:
                best, least = at, width
        return best

    def _merge(self, at: int) -> None:
        later = self.counts.pop(at + 1)
        self.counts[at] += later
        for means in (self.times, self.values):
            gone = means.pop(at + 1)
            means[at] += (gone - means[at]) * later / self.counts[at]
