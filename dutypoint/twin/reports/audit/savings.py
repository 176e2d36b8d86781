"""Savings from an archive. The meters are read from the input log, with no model stepped."""

from dataclasses import replace
from datetime import UTC, datetime

from dutypoint.streams.audit.archive import Archive
from dutypoint.streams.audit.findings import Period
from dutypoint.streams.audit.recompute import recompute
from dutypoint.streams.audit.verify import Audit
from dutypoint.streams.outputs import Assessment, Output
from dutypoint.streams.times import to_datetime
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.reports.audit.gathering import Gatherer
from dutypoint.twin.reports.audit.recomputation import Recomputation
from dutypoint.twin.reports.savings.hours import HourLog
from dutypoint.twin.reports.savings.measured import Span, StationSavings, savings_of
from dutypoint.twin.twin import Twin

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
_NOT_FOLLOWED = (
    "No record shows advice being followed. If it was, name the time before it: --baseline FROM/TO."
)


class _MeterReader(Recomputation):
    steps_models = False

    def __init__(self, period: Period) -> None:
        self.whole, self.asked = Gatherer(Period(None, period.end)), Gatherer(period)
        self.logs: dict[str, HourLog] = {}
        self._end = period.end

    def built(self, twin: Twin) -> None:
        self.whole.built(twin)
        self.asked.built(twin)

    def after_cycle(self, twin: Twin, frame: Frame, outputs: list[Output]) -> None:
        name, time = twin.spec.name, to_datetime(frame.start)
        if self._end is None or time < self._end:
            if name not in self.logs:
                self.logs[name] = HourLog()
            self.logs[name].take(twin.spec, frame)
            for gatherer in (self.whole, self.asked):
                gatherer.saw(twin.spec, time)


def savings_in(
    archive: Archive, period: Period, station: str | None, baseline: Span | None = None
) -> list[StationSavings]:
    """Of each station that can be advised. It verifies nothing. Raises InputError.

    Without a `baseline`, that is all the time before advice was first accepted or followed.
    """
    reader = _MeterReader(period)
    stretches = Audit(archive, Period(None, period.end), station).stretches
    archive.fetch(stretches, [])
    for done in recompute(archive, stretches, reader):
        links = [one for one in archive.outputs.of(done.stretch) if one.topic != Assessment.topic]
        reader.whole.read(done.stretch, links)
        reader.asked.read(done.stretch, links)
    found = []
    for name, hours in sorted(reader.logs.items()):
        whole, asked = reader.whole.histories[name], reader.asked.histories[name]
        followed = whole.advice.first_followed
        span = baseline or (Span(_LONG_AGO, followed) if followed else None)
        if asked.first and (savings := savings_of(whole, hours, span, period.start)):
            estimated = asked.advice.savings(asked.span[1])
            measured = savings.measured if span else _NOT_FOLLOWED
            found.append(replace(savings, estimated=estimated, measured=measured))
    return found
