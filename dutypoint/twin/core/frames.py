"""A closed cycle as one reading per tag."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cython

from dutypoint.models.arrays import Floats
from dutypoint.twin.core.ahead import Announcement, known_in, means
from dutypoint.twin.core.arrivals import Closed
from dutypoint.twin.core.framer_state import FramerState
from dutypoint.twin.core.samples import Readings, Samples
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.plant.spec import Signal

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Vector
else:
    from dutypoint.models.arrays import Vector

Step = tuple[int, float | None]  # a time, and the value from then on
_MOST_SILENCES = 16
_NOTHING = frozenset[str]()


@cython.final
@cython.cclass
@dataclass
class Reading:
    value: float  # the mean of the cycle's good samples; by time, where each stands till the next
    least: float
    most: float
    fresh: cython.bint  # False where it is only held
    on_change: cython.bint = False  # its sender says nothing while it stays within a deadband


@cython.final
@cython.cclass
@dataclass
class Frame:
    start: int
    readings: dict[str, Reading]
    bad: frozenset[str]  # tags that were reported, with no good value
    silent: bool  # no data has come for a while
    position: int  # how many readings the station has taken in, these included
    # What operators have ordered:
    out_of_service: frozenset[str]
    chosen_flows: Mapping[str, float]  # relative to rated
    ahead: Mapping[str, Sequence[Announcement]]  # by tag
    behind: Mapping[str, int]  # microseconds, by tags that lag
    samples: Samples
    backfilled: bool
    is_published: bool  # as `no_data`, before its data came

    def last(self, tag: str) -> tuple[int, float] | None:
        """The time and value of the last good sample. After a start, the mean never was true."""
        if sample := self.samples.last(tag):
            return sample
        return (self.start, self.readings[tag].value) if tag in self.readings else None

    def known_ahead(self, signal: Signal, edges: Sequence[int]) -> Floats:
        """In SI: the mean from each of these times to the next, or NaN where it is not known.

        The times are in microseconds, and none lies before this cycle's start.
        """
        return means(self.ahead.get(signal.tag, ()), edges) * signal.unit.scale + signal.unit.offset


@cython.final
@cython.cclass
class _Tally:
    """Of a tag's good samples. Their sum is `total + lost`, without rounding while `is_exact`."""

    count: cython.Py_ssize_t
    least: float
    most: float
    total: float
    lost: float
    is_exact: cython.bint

    def __init__(self) -> None:
        self.count, self.least, self.most = 0, math.inf, -math.inf
        self.total, self.lost, self.is_exact = 0.0, 0.0, True

    @cython.cfunc
    def add(self, value: float) -> None:
        self.count += 1
        self.least, self.most = min(self.least, value), max(self.most, value)
        error: float = _rounding_of_sum(self.total, value)
        if _rounding_of_sum(self.lost, error) != 0.0:
            self.is_exact = False
        self.total += value
        self.lost += error


@cython.cfunc
@cython.inline
def _rounding_of_sum(first: float, second: float) -> float:
    """What `first + second` loses, exactly: Knuth's two-sum."""
    total: float = first + second
    of_second: float = total - first
    return (first - (total - of_second)) + (second - of_second)


@cython.cfunc
def _reading(value: float, least: float, most: float, fresh: cython.bint) -> Reading:
    reading: Reading = Reading.__new__(Reading)
    reading.value, reading.least, reading.most = value, least, most
    reading.fresh, reading.on_change = fresh, False
    return reading


@cython.final
@cython.cclass
class Framer:
    """Makes a station's frames. It keeps nothing itself but what the plant file says."""

    _length: int
    _tags: Mapping[str, Signal]
    _holding: set[str]

    def __init__(self, length: int, tags: Mapping[str, Signal]) -> None:
        self._length, self._tags = length, tags
        self._holding = {tag for tag, signal in tags.items() if signal.hold}

    def frame(self, cycle: Closed, state: FramerState, status: StationStatus) -> Frame:
        start, samples, silent = cycle.start, cycle.samples, not cycle.samples
        is_published = start in state.silences
        if silent:  # a dead link is stale data, never a steady value
            state.silences = [*state.silences[1 - _MOST_SILENCES :], start]
            state.before_silence, state.held = (start, state.held), {}
        elif state.before_silence:
            state.held = state.before_silence[1] if start <= state.before_silence[0] else {}
            state.before_silence = None
        standing = self._holding  # the tags whose values stand until the next
        if state.on_change:
            standing = standing.union(state.on_change)
            if not (silent or cycle.backfilled) and any(state.on_change.values()):
                state.on_change = dict.fromkeys(state.on_change, False)
        state.position += samples.count()

        readings: dict[str, Reading] = {}
        steps: dict[str, list[Step]] = {tag: [] for tag in state.held}
        if only := samples.only():
            bad = _take_row(only[0], only[1], standing, readings, steps)
        else:
            bad = _take_runs(samples, standing, readings, steps)
        for tag, own in steps.items():
            if tag not in standing:
                del state.held[tag]
            elif reading := _standing(self._tags[tag], own, start, self._length, state):
                readings[tag] = reading
            elif own:
                bad.append(tag)
        end, out = start + self._length, status.out_of_service
        return Frame(
            start,
            readings,
            frozenset(bad) if bad else _NOTHING,
            silent,
            state.position,
            frozenset(out) if out else _NOTHING,
            {name: event.flow_ratio or 0.0 for name, event in status.chosen.items()},
            {tag: known_in(kept, start, end) for tag, kept in state.ahead.items()},
            cycle.behind,
            samples,
            cycle.backfilled,
            is_published,
        )


@cython.cfunc
def _take_row(
    time: int,
    row: Readings,
    standing: set[str],
    readings: dict[str, Reading],
    steps: dict[str, list[Step]],
) -> list[str]:
    """Into `steps` for the standing tags, and into `readings` for the others. Returns the bad."""
    bad: list[str] = []
    for tag, value in row.items():
        if tag in standing:
            steps[tag] = [(time, value)]
        elif value is None:
            bad.append(tag)
        else:
            readings[tag] = _reading(value, value, value, True)
    return bad


@cython.cfunc
def _take_runs(
    samples: Samples, standing: set[str], readings: dict[str, Reading], steps: dict[str, list[Step]]
) -> list[str]:
    """Likewise, for a cycle of several times."""
    tallies: dict[str, _Tally] = {}
    tally: _Tally
    column: cython.Py_ssize_t
    row: cython.Py_ssize_t
    for times, tags, numbers in samples.runs():
        values: Vector = memoryview(numbers).cast("d")
        width: cython.Py_ssize_t = len(tags)
        for column in range(width):
            if (tag := tags[column]) in standing:
                own = steps.setdefault(tag, [])
                for row in range(len(times)):
                    value: float = values[row * width + column]
                    own.append((times[row], value if value == value else None))
                continue
            if tag not in tallies:
                tallies[tag] = _Tally()
            tally = tallies[tag]
            for row in range(len(times)):
                value = values[row * width + column]
                if value == value:
                    tally.add(value)
    bad: list[str] = []
    rows: list[Readings] = []
    for tag, tally in tallies.items():
        if not tally.count:
            bad.append(tag)
            continue
        total: float = tally.total + tally.lost
        if not tally.is_exact:  # its values lie many orders of magnitude apart
            rows = rows or list(samples.stored().values())
            total = math.fsum([one.get(tag) or 0.0 for one in rows])
        mean: float = tally.least if tally.least == tally.most else total / tally.count
        readings[tag] = _reading(mean, tally.least, tally.most, True)
    return bad


@cython.cfunc
def _standing(
    signal: Signal, steps: list[Step], start: int, length: int, state: FramerState
) -> Reading | None:
    """Of a tag whose value stands until the next. `steps` are its samples in this cycle."""
    tag, on_change = signal.tag, signal.tag in state.on_change
    if before := state.held.get(tag):
        # Without `hold`, only a sample in this cycle shows that the link has lived since the last.
        linked = state.on_change.get(tag) or (steps and before[0] >= start - length)
        before = before if start - before[0] < signal.hold or (on_change and linked) else None
    if steps and (last := steps[-1][1]) is not None:
        state.held[tag] = steps[-1][0], last
    elif steps:
        state.held.pop(tag, None)
    if not (steps or before) or (signal.hold and tag not in state.held):
        return None
    if signal.hold and signal.may_be_constant:  # a setting or a laboratory result is never a mix
        good = [value for _, value in steps if value is not None] or [state.held[tag][1]]
        return Reading(good[-1], min(good), max(good), bool(steps), on_change)
    spells = [(start, before[1]), *steps] if before else steps
    least: float = math.inf
    most: float = -math.inf
    areas: list[float] = []
    lasted = 0
    at: cython.Py_ssize_t
    for at in range(len(spells)):
        time, value = spells[at]
        span = (spells[at + 1][0] if at + 1 < len(spells) else start + length) - time
        if value is not None and span > 0:
            least, most, lasted = min(least, value), max(most, value), lasted + span
            areas.append(span * value)
    if not areas:
        return None
    mean: float = math.fsum(areas) / lasted
    # A lone sample within a cycle counts as new in the next, where it is not mixed with the last.
    is_mixed = len(steps) == 1 and len(areas) > 1
    fresh = (bool(steps) and not is_mixed) or (before is not None and before[0] > start - length)
    return Reading(min(max(mean, least), most), least, most, fresh, on_change)
