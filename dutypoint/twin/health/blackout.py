"""All tags of a station or a machine fail together. That is one cause, and gets one alarm."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dutypoint.streams.outputs import Alarm
from dutypoint.twin.core.alarms import AlarmPanel, AlarmType, Cause
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.health.machine import MachineCycle
from dutypoint.twin.plant.spec import StationSpec

BAD_DATA = AlarmType("bad_data", "high", on_after=3, off_after=3)
_OF_A_MACHINE = AlarmType(BAD_DATA.name, "medium", on_after=6, off_after=3)
_LEAST_TAGS = 2  # one tag that fails is a failed instrument
_OF_THE_STATION = Cause(
    "No tag of this station's machines has a good value, so they are not watched. "
    "Check the link to the station's controller, and the controller's power."
)


class BlackoutWatch:
    def __init__(self, spec: StationSpec[Any, Any]) -> None:
        self._watched = {tag for tag, signal in spec.tags.items() if signal.is_watched}
        self._own = {
            name: {machine.signals[signal].tag for signal in machine.own} & self._watched
            for name, machine in spec.machines.items()
        }
        self._of_machines = {tag for own in self._own.values() for tag in own}

    def judge(
        self, frame: Frame, time: datetime, machines: Sequence[MachineCycle[Any]], panel: AlarmPanel
    ) -> tuple[set[str], list[Alarm]]:
        """The tags that have failed together, and the alarms."""
        if frame.silent or len(self._watched) < _LEAST_TAGS:
            return set(), []
        read = frame.readings.keys()
        if read >= self._watched and not panel.subjects(BAD_DATA):
            return set(), []
        if read.isdisjoint(self._watched):
            # A record with only a price or a laboratory result says nothing of the rest.
            if frame.bad.isdisjoint(self._watched):
                return set(), []
            return self._watched, panel.judge(BAD_DATA, time, _OF_THE_STATION)
        if self._all_machines_are_dark(frame, machines):
            return self._watched - read, panel.judge(BAD_DATA, time, _OF_THE_STATION)
        dark: set[str] = set()
        alarms = panel.judge(BAD_DATA, time, None)
        for machine in machines:
            name, own, cause = machine.spec.id, self._own[machine.spec.id], None
            unread = read.isdisjoint(own) and own.isdisjoint(frame.behind)
            if unread and len(own) >= _LEAST_TAGS and machine.state.run.running:
                dark |= own
                cause = Cause(
                    f"No tag of {name} has a good value, so it is not watched. "
                    "Check the link to its controller.",
                    sorted(machine.spec.own),
                )
            alarms += panel.judge(_OF_A_MACHINE, time, cause, name)
        return dark, alarms

    def _all_machines_are_dark(self, frame: Frame, machines: Sequence[MachineCycle[Any]]) -> bool:
        """While a tag from another source, such as the weather, is still good."""
        return (
            len(self._of_machines) >= _LEAST_TAGS
            and self._of_machines.isdisjoint(frame.readings)
            and len(self._of_machines & frame.bad) >= _LEAST_TAGS
            and any(machine.state.run.running for machine in machines)
        )
