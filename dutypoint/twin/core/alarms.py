"""Alarms with a delay on and a delay off, so that one cause gives one alarm."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import datetime

import cython
from msgspec.structs import replace

from dutypoint.streams.outputs import Alarm, Priority


@dataclass(frozen=True)
class AlarmType:
    name: str
    priority: Priority
    on_after: int  # cycles on end with the cause
    off_after: int  # cycles on end without it


LIMIT_BROKEN = AlarmType("limit_broken", "high", on_after=3, off_after=12)


_SETTLES_WITHIN = 20  # cycles; a smoothed figure still climbs so long after a step


@dataclass
class Announced:
    """What people have been told by an alarm that can be raised anew."""

    size: float
    signals: list[str]
    raises: int = 1
    age: int = 0  # cycles with the cause, since the last raise
    worse: int = 0  # cycles on end


@dataclass
class AlarmState:
    active: dict[str, Alarm] = field(default_factory=dict)
    streaks: dict[str, int] = field(default_factory=dict)  # cycles that disagree with `active`
    joined: dict[str, list[str]] = field(default_factory=dict)  # signals, since it was raised
    announced: dict[str, Announced] = field(default_factory=dict)


@dataclass(frozen=True)
class Cause:
    message: str
    signals: list[str] = field(default_factory=list)


@cython.final
@cython.cclass
class AlarmPanel:
    _station: str
    _state: AlarmState
    _in_doubt: set[str]

    def __init__(self, station: str, state: AlarmState) -> None:
        self._station = station
        self._state, self._in_doubt = state, set()

    @property
    def state(self) -> AlarmState:
        return self._state

    @property
    def in_doubt(self) -> set[str]:
        """Tags whose reading in this cycle may prove frozen."""
        return self._in_doubt

    def subjects(self, *kinds: AlarmType) -> set[str]:
        """Those for which such an alarm stands, or is about to."""
        found: set[str] = set()
        if self._state.active or self._state.streaks:
            names = tuple([kind.name for kind in kinds])
            key: str
            for key in (*self._state.active, *self._state.streaks):
                if key.startswith(names):
                    found.add(subject_of(key))
        return found

    def is_active(self, kind: AlarmType, machine: str | None) -> bool:
        """Of a machine, a tag, or None for the station."""
        return _key(kind, machine) in self._state.active

    def concerned(self, kind: AlarmType, machine: str | None) -> set[str]:
        """The signals that have been among an active alarm's causes; none if it is not active."""
        key = _key(kind, machine)
        alarm = self._state.active.get(key)
        return {*alarm.signals, *self._state.joined.get(key, ())} if alarm else set()

    def judge(
        self,
        kind: AlarmType,
        time: datetime,
        cause: Cause | None,
        machine: str | None = None,
        tag: str | None = None,
    ) -> list[Alarm]:
        """Report whether the cause is present in this cycle. Returns the record of any change."""
        state = self._state
        if cause is None and not (state.active or state.streaks):
            return []
        key = _key(kind, tag or machine)
        if (cause is not None) == (key in state.active):
            state.streaks.pop(key, None)
            if cause and (others := set(cause.signals).difference(state.active[key].signals)):
                state.joined[key] = sorted(others.union(state.joined.get(key, ())))
            return []
        state.streaks[key] = state.streaks.get(key, 0) + 1
        if state.streaks[key] < (kind.on_after if cause else kind.off_after):
            return []
        del state.streaks[key]
        if cause is None:
            return [self._clear(key, time)]
        return [self._raise(kind, key, time, cause, machine)]

    def escalate(
        self,
        kind: AlarmType,
        time: datetime,
        machine: str,
        describe: Callable[[], Cause],
        size: float,
        news: bool,
    ) -> list[Alarm]:
        """After `judge`: clear a standing alarm and raise it anew, if its cause is much worse.

        That is with `news`, or at twice the size; the next time at four times that, and so on.
        """
        key, state = _key(kind, machine), self._state
        if key not in state.active:
            return []
        told = state.announced.setdefault(key, Announced(size, list(state.active[key].signals)))
        told.age += 1
        if told.age <= _SETTLES_WITHIN:
            told.size = max(told.size, size)
        told.worse = told.worse + 1 if news or size > told.size * 2**told.raises else 0
        if told.worse < kind.on_after or told.age <= _SETTLES_WITHIN / 2:
            return []
        cause = describe()
        signals, concerned = sorted({*told.signals, *cause.signals}), self.concerned(kind, machine)
        cleared = self._clear(key, time)
        state.joined[key] = sorted(concerned)
        state.announced[key] = Announced(max(size, told.size), signals, told.raises + (not news))
        return [cleared, self._raise(kind, key, time, cause, machine)]

    def announced(self, kind: AlarmType, machine: str) -> list[str]:
        """The signals that a standing alarm has named, in this raise or those that it replaced."""
        key, state = _key(kind, machine), self._state
        told = state.announced.get(key) or state.active.get(key)
        return told.signals if told else []

    def _raise(
        self, kind: AlarmType, key: str, time: datetime, cause: Cause, machine: str | None
    ) -> Alarm:
        self._state.active[key] = Alarm(
            id=f"{self._station}-{compact(time)}-{key}",
            station=self._station,
            machine=machine,
            time=time,
            name=kind.name,
            state="raised",
            priority=kind.priority,
            signals=cause.signals,
            message=cause.message,
        )
        return self._state.active[key]

    def clear_others(self, time: datetime, subjects: Collection[str]) -> list[Alarm]:
        """Clear the alarms of any machine or tag but these: it is no longer watched."""
        state, watched = self._state, {"", *subjects}
        state.streaks = {k: n for k, n in state.streaks.items() if subject_of(k) in watched}
        keys = [key for key in state.active if subject_of(key) not in watched]
        return [self._clear(key, time) for key in keys]

    def clear(self, kind: AlarmType, time: datetime, machine: str) -> list[Alarm]:
        """At once: what it was judged against is no more."""
        self._state.streaks.pop(key := _key(kind, machine), None)
        return [self._clear(key, time)] if key in self._state.active else []

    def _clear(self, key: str, time: datetime) -> Alarm:
        self._state.joined.pop(key, None)
        self._state.announced.pop(key, None)
        raised = self._state.active.pop(key)  # a backfill can end a silence before it began
        return replace(raised, time=max(time, raised.time), state="cleared")


@cython.cfunc
def _key(kind: AlarmType, subject: str | None) -> str:
    return f"{kind.name}-{subject}" if subject else kind.name


def point_of(alarm_id: str, station: str) -> str:
    """What stays of an id from one spell of an alarm to the next."""
    return alarm_id.removeprefix(f"{station}-").partition("-")[2]


def subject_of(point: str) -> str:
    """A machine, a tag, or "" for the station."""
    return point.partition("-")[2]


def raised_at(alarm: Alarm) -> datetime:
    """The record of its clearing bears another time."""
    return datetime.fromisoformat(alarm.id.removeprefix(f"{alarm.station}-").partition("-")[0])


def compact(time: datetime) -> str:
    """A UTC time as it stands in ids."""
    return f"{time:%Y%m%dT%H%M%S}{f'.{time.microsecond:06}' if time.microsecond else ''}Z"
