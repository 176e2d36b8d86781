"""A station's tags in one cycle: which can be judged, which are frozen, and which never came."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import cython

from dutypoint.streams.outputs import Alarm
from dutypoint.streams.processor import Observer
from dutypoint.twin.core.alarms import AlarmPanel
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.health.alarms import FAILED, FROZEN, instrument_alarms, unheard_alarms
from dutypoint.twin.health.blackout import BlackoutWatch
from dutypoint.twin.health.machine import MachineCycle
from dutypoint.twin.plant.spec import Signal, StationSpec

if cython.compiled:
    from cython.cimports.dutypoint.twin.core.frames import Reading
    from cython.cimports.dutypoint.twin.health.instruments import Instrument
else:
    from dutypoint.twin.core.frames import Reading
    from dutypoint.twin.health.instruments import Instrument

_MISSED_AFTER = 20  # cycles, after which a tag that has never had a good value is pointed out


class TagWatch:
    def __init__(self, spec: StationSpec[Any, Any], observer: Observer) -> None:
        self._spec, self._observer = spec, observer
        self._users: dict[str, list[tuple[str | None, str]]] = {}  # (machine, signal) by tag
        for machine in spec.machines.values():
            for name, signal in machine.signals.items():
                self._users.setdefault(signal.tag, []).append((machine.id, name))
        self._of_no_machine = {
            s.tag: name for name, s in spec.signals.items() if s.tag not in self._users
        }
        self._tags_of = {m.id: [s.tag for s in m.signals.values()] for m in spec.machines.values()}
        self._running: list[str] = []  # machines
        self._in_use: set[str] = set()  # the tags that they read, where those are watched
        self._blackouts = BlackoutWatch(spec)
        self._users |= {tag: [(None, name)] for tag, name in self._of_no_machine.items()}

    def judge(
        self,
        frame: Frame,
        time: datetime,
        machines: Sequence[MachineCycle[Any]],
        instruments: dict[str, Instrument],
        cycles: int,
        panel: AlarmPanel,
    ) -> tuple[set[str], list[Alarm]]:
        """The frozen tags, and the alarms. `instruments` has those seen in `cycles` so far."""
        in_use: set[str] = set() if frame.silent else self._tags_in_use(machines)
        tags: dict[str, Signal] = self._spec.tags
        readings: dict[str, Reading] = frame.readings
        alarmed = panel.subjects(FROZEN, FAILED)
        doubtful: dict[str, Instrument] = {}
        unheard: dict[str, str | None] = {}
        dark, alarms = self._blackouts.judge(frame, time, machines, panel)
        something_moves: cython.bint = False
        for tag, signal in tags.items():
            reading: Reading | None = readings.get(tag)
            instrument: Instrument | None = instruments.get(tag)
            if instrument is None and reading is not None:
                instrument = instruments[tag] = Instrument()
                if cycles > _MISSED_AFTER:
                    self._observer.outdated(self._spec.name, _never_good(signal, False)[:-1])
            if instrument is None:
                message = _never_good(signal, tag in frame.bad)
                if cycles == _MISSED_AFTER and not signal.hold:
                    self._observer.notice(self._spec.name, message)
                if signal.is_watched and not frame.silent and not self._is_idle(tag, machines):
                    unheard[tag] = f"{message} Check the instrument, and the tag's name."
            elif tag in in_use:
                if reading is not None and reading.on_change:  # it may rest for days
                    instrument = instruments[tag] = Instrument()
                instrument.observe(reading)
                if not instrument.is_sound() or (alarmed and tag in alarmed):
                    doubtful[tag] = instrument
                if not (something_moves or tag in dark):
                    something_moves = not instrument.stuck
            elif reading is not None and tag in alarmed and panel.is_active(FAILED, tag):
                unheard[tag] = None  # it is back, though its machine stands
        # Tags that fail together have one cause, which has its own alarm.
        if doubtful:
            apart = {tag: found for tag, found in doubtful.items() if tag not in dark}
            alarms += instrument_alarms(panel, time, apart, something_moves, self._users)
        if unheard:
            unheard = {tag: message for tag, message in unheard.items() if tag not in dark}
            alarms += unheard_alarms(panel, time, unheard, self._users)
        return {tag for tag, instrument in doubtful.items() if instrument.frozen}, alarms

    def _tags_in_use(self, machines: Sequence[MachineCycle[Any]]) -> set[str]:
        running = [machine.spec.id for machine in machines if machine.state.run.running]
        if running != self._running:
            tags = {tag for name in running for tag in self._tags_of[name]}
            tags |= self._of_no_machine.keys() if tags else set()
            self._running = running
            self._in_use = {tag for tag in tags if self._spec.tags[tag].is_watched}
        return self._in_use

    def _is_idle(self, tag: str, machines: Sequence[MachineCycle[Any]]) -> bool:
        """Whether all that read it are known to stand; their instruments may be switched off."""
        owners = {machine for machine, _ in self._users[tag]}
        return all(
            False in (m.running, m.state.run.running)
            for m in machines
            if m.spec.id in owners or None in owners
        )


def _never_good(signal: Signal, reported: bool) -> str:
    good = f"; good ones lie within {signal.low:.4g} to {signal.high:.4g} {signal.unit.text}"
    return f"{signal.tag} has had no good value yet{good if reported else ''}."
