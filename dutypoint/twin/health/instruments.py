"""Telling a frozen instrument from a steady process, by the instrument's own habits."""

from dataclasses import dataclass, field

import cython

if cython.compiled:
    from cython.cimports.dutypoint.twin.core.frames import Reading
else:
    from dutypoint.twin.core.frames import Reading

FROZEN_AFTER = 12  # cycles with the very same value, or the very same step
STUCK_AFTER = 100  # cycles, for an instrument that has no habits to go by
_DOUBTED_AFTER = 3  # such cycles; fewer than it takes to raise an anomaly
_KNOWN_AFTER = 30  # cycles
_RECURS_WITHIN = 600  # cycles
_LIVELY = 0.9  # an instrument that repeats itself more often than this may simply be coarse
_FLICKERING = 1 / 3  # a coarse one that moves so often has noise enough never to rest for long
_ROUNDING = 2e-5  # of a value, as exports write it


@cython.final
@cython.cclass
@dataclass
class Line:
    """A run of equal steps. A historian fills a gap so, and no live instrument is that smooth."""

    step: float = 0.0
    size: float = 0.0  # of the value where it began
    repeats: cython.longlong = 0  # of `step`, so far
    longest: cython.longlong = 0  # earlier run
    bends: cython.longlong = 0
    cycles: cython.longlong = 0  # before the present run
    strayed: cython.bint = False  # in the last cycle

    @property
    def _rough(self) -> bool:
        return self.cycles >= _KNOWN_AFTER and self.bends >= _LIVELY * self.cycles

    @property
    def drawn(self) -> bool:
        return self.repeats >= FROZEN_AFTER and self.repeats >= 4 * self.longest and self._rough

    @property
    def in_doubt(self) -> bool:
        return self.repeats >= _DOUBTED_AFTER and self._rough and not self.drawn

    def observe(self, value: float, step: float) -> cython.void:
        miss: float = abs(step - self.step)
        if miss < 0.02 * abs(step) and miss < _ROUNDING * max(self.size, abs(value)):
            self.repeats += 1
            self.strayed = False
        elif (drawn := self.repeats >= FROZEN_AFTER and self.drawn) and not self.strayed:
            self.strayed = True  # the line goes on unseen while the machine is stopped
        else:
            if not drawn:
                self.longest = max(self.longest, self.repeats)
                self.cycles += self.repeats + 1
                self.bends += 1
            self.step, self.size, self.repeats, self.strayed = step, abs(value), 0, False


@cython.final
@cython.cclass
@dataclass
class Instrument:
    last: float | None = None
    repeats: cython.longlong = 0  # of `last`, so far
    longest: cython.longlong = 0  # earlier run of repeats
    moves: cython.longlong = 0
    cycles: cython.longlong = 0  # before the present run
    reads: cython.bint = True  # in the last cycle
    line: Line = field(default_factory=Line)
    pauses: cython.longlong = 0  # brief freezes that ended by themselves, each soon after the last
    longest_pause: cython.longlong = 0  # of those
    paused_at: cython.longlong = 0  # in `cycles`

    @property
    def _lively(self) -> bool:
        return self.cycles >= _KNOWN_AFTER and self.moves >= _LIVELY * self.cycles

    def is_sound(self) -> cython.bint:
        """It reads and moves, so that none of the questions below need be asked."""
        return self.reads and max(self.repeats, self.line.repeats) < _DOUBTED_AFTER

    @property
    def _still(self) -> bool:
        if self.repeats < FROZEN_AFTER:
            return False
        if self._lively:
            return self.repeats >= 4 * self.longest
        return self.stuck and self.moves >= max(_KNOWN_AFTER, _FLICKERING * self.cycles)

    @property
    def frozen(self) -> bool:
        """Its readings are no measurements, and are not used."""
        return self._still or self.line.drawn

    @property
    def pauses_as_usual(self) -> bool:
        """As where a historian compresses it. The reading is still not used, but needs no alarm."""
        recurs = self.pauses > 1 and self.cycles - self.paused_at < _RECURS_WITHIN
        return recurs and self._still and self.repeats <= 4 * self.longest_pause

    @property
    def stuck(self) -> bool:
        """Still for far longer than ever, or from the start. It may only be coarse."""
        still = self.repeats >= STUCK_AFTER and self.repeats >= 10 * self.longest
        return still and not (self.last == 1 and self.moves == 1)  # a run flag

    @property
    def in_doubt(self) -> bool:
        """It has stopped changing, and it is too early to say that it is frozen."""
        still = self.repeats >= _DOUBTED_AFTER and self._lively and not self._still
        return self.reads and (still or self.line.in_doubt)

    def observe(self, reading: Reading | None) -> cython.void:
        """Only while its machine runs: a stopped machine's readings may well stand still."""
        self.reads = reading is not None
        if reading is None:
            return
        if self.last is not None:
            self.line.observe(reading.value, reading.value - self.last)
        if reading.value == self.last and reading.least == reading.most:
            self.repeats += 1
            return
        if self.repeats < FROZEN_AFTER or not self._still:  # a fault is not a habit
            self.longest = max(self.longest, self.repeats)
            self.cycles += self.repeats + 1
            self.moves += 1
        elif self.repeats < STUCK_AFTER:
            if self.cycles - self.paused_at >= _RECURS_WITHIN:
                self.pauses = self.longest_pause = 0
            self.pauses, self.paused_at = self.pauses + 1, self.cycles
            self.longest_pause = max(self.longest_pause, self.repeats)
        self.last, self.repeats = reading.value, 0
