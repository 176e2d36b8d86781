"""One station's outputs over a report's period."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from dutypoint.streams.outputs import Alarm, Assessment, Event, Output, Rejected, StatusChange
from dutypoint.streams.times import to_micros
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.health.signal_models import SignalModels
from dutypoint.twin.kinds.registry import kind_of
from dutypoint.twin.plant.spec import AnySpec
from dutypoint.twin.reports.history.advice import AdviceHistory
from dutypoint.twin.reports.history.machine import MachineHistory
from dutypoint.twin.reports.history.quality import Quality
from dutypoint.twin.reports.history.thinning import Thinned
from dutypoint.twin.twin import Twin

MOST_POINTS = 900  # of a chart; about one for each pixel


@dataclass
class AlarmSpell:
    alarm: Alarm
    raised: datetime | None  # None: before the records that were read
    cleared: datetime | None = None


class StationHistory:
    def __init__(self, spec: AnySpec, points: int = MOST_POINTS, signals: bool = True) -> None:
        """Without `signals` it keeps no signal's course, but for those that advice sets."""
        self.spec, self._points, self._keeps_signals = spec, points, signals
        self.first: datetime | None = None
        self.last: datetime | None = None
        self._cycle: tuple[datetime | None, int] = None, 0  # of the last assessment; also in µs
        self.machines: dict[str, MachineHistory] = {}
        self.advice, self.quality = AdviceHistory(), Quality(spec.timing.cycle, points)
        self.alarms: dict[str, AlarmSpell] = {}
        self.actions: list[Event | StatusChange] = []  # of operators
        self.setpoints: dict[tuple[str, str], Thinned] = {}  # as run and as advised
        self.signal_names = list(spec.signals) if signals else []
        self.signals = self._thinned(len(self.signal_names))
        parts = kind_of(spec).advice
        self._advised_signals = parts.signals if parts else ()

    def _thinned(self, columns: int) -> Thinned:
        return Thinned(columns, self.spec.timing.cycle, self._points)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.spec.plant.timezone)

    @property
    def span(self) -> tuple[datetime, datetime]:
        """From the start of its first cycle to the end of its last. It must have had one."""
        assert self.first and self.last  # noqa: PT018
        return self.first, self.last + timedelta(microseconds=self.spec.timing.cycle)

    def take(self, output: Output, in_period: bool = True) -> None:
        """In the order of publication."""
        if isinstance(output, Assessment):
            if in_period:
                self.take_assessment(output, {})
        elif isinstance(output, Alarm):
            self._take_alarm(output, in_period)
        elif isinstance(output, Rejected):
            self.quality.rejected[output.reason] += 1
        else:
            self.advice.take(output, in_period)
            if in_period and isinstance(output, Event | StatusChange) and output.by:
                self.actions.append(output)

    def saw(self, cycle: datetime) -> None:
        if self.first is None or cycle < self.first:
            self.first = cycle
        if self.last is None or cycle > self.last:
            self.last = cycle

    def take_frame(self, twin: Twin, frame: Frame) -> None:
        self.spec = twin.spec
        self.quality.take_frame(twin, frame)
        if self.signal_names:
            known, readings = twin.spec.signals, frame.readings
            row: list[float | None] = [frame.start]
            for name in self.signal_names:
                reading = readings.get(known[name].tag) if name in known else None
                row.append(reading.value if reading else None)
            self.signals.add(row)

    def take_assessment(self, assessment: Assessment, models: Mapping[str, SignalModels]) -> None:
        name, time = assessment.machine, assessment.time
        if time != self._cycle[0]:
            self._cycle = time, to_micros(time)
            self.saw(time)
        at = self._cycle[1]
        own = spec.own if (spec := self.spec.machines.get(name)) else assessment.signals.keys()
        if name not in self.machines:
            kept = _kept(assessment, own, models) if self._keeps_signals else []
            self.machines[name] = MachineHistory(kept, self.spec.timing.cycle, self._points)
        self.machines[name].take(at, assessment, models)
        self.quality.take_assessment(at, assessment, own)
        advice = self.advice.open
        points = advice.setpoints if advice and time < advice.expires else ()
        for key in self._advised_signals:
            if signal := assessment.signals.get(key):
                if (name, key) not in self.setpoints:
                    self.setpoints[name, key] = self._thinned(2)
                asked = None
                for point in points:
                    if point.machine == name and point.name == key:
                        asked = point.value
                        break
                self.setpoints[name, key].add([at, signal.value, asked])

    def _take_alarm(self, alarm: Alarm, in_period: bool) -> None:
        before = not in_period and self.first is None
        if alarm.state == "raised":
            if in_period or before:
                self.alarms[alarm.id] = AlarmSpell(alarm, alarm.time)
        elif before:
            self.alarms.pop(alarm.id, None)
        elif in_period or alarm.id in self.alarms:
            self.alarms.setdefault(alarm.id, AlarmSpell(alarm, None)).cleared = alarm.time


def _kept(assessment: Assessment, own: Collection[str], modelled: Collection[str]) -> list[str]:
    return [name for name in assessment.signals if name in own or name in modelled]
