"""The stations that one process takes through a replay."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import cast

import msgspec

from dutypoint.streams import guard
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.inputs import Keyed, Record
from dutypoint.streams.outputs import Assessment, Rejected
from dutypoint.twin.core.curves import CurveAgainstNew
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.reports.assessment_table import AssessmentRows, TableRow
from dutypoint.twin.reports.attention import attention_of, doubt_of_baseline
from dutypoint.twin.reports.history.station import StationHistory
from dutypoint.twin.reports.out_folder import TABLE
from dutypoint.twin.reports.replay_page import points_for
from dutypoint.twin.reports.reported_twin import ReportedTwin
from dutypoint.twin.reports.savings.hours import HourLog
from dutypoint.twin.reports.savings.measured import Span
from dutypoint.twin.reports.summary import StationSummary, SummaryCounter
from dutypoint.twin.twin import twins_of

# Each input's place in the whole replay and its origin; and then a record of one of these
# stations, a message that may hold anything, or a row that could not be read.
Batch = list[tuple[int, str, Record | Keyed | Rejected]]
# The place of its input, its topic and its JSON; and an assessment's row, or the rejection.
Written = tuple[int, str, bytes, TableRow | Rejected | None]


@dataclass
class StationFindings:
    summary: StationSummary
    history: StationHistory
    curves: dict[str, list[CurveAgainstNew]]  # by machine
    failures: list[str]


class ReplayedStations:
    def __init__(self, plant: Plant, names: Collection[str], baseline: Span | None) -> None:
        own = replace(plant, stations={name: plant.stations[name] for name in names})
        self._counter, self._rows = SummaryCounter(own), AssessmentRows(plant)
        self._baseline, points = baseline, points_for(plant)
        make = twins_of(own, self._counter, ReportedTwin)
        self._twins = {name: cast(ReportedTwin, make(name)) for name in names}
        for twin in self._twins.values():
            twin.history = StationHistory(twin.spec, points)
            twin.hours = HourLog() if baseline else None
        self._admit = Dispatcher((), make, plant.stations).admit

    def step(self, batch: Batch) -> list[Written]:
        written: list[Written] = []
        for place, origin, given in batch:
            record = self._admit(given.message, origin) if isinstance(given, Keyed) else given
            if isinstance(record, Rejected):
                written.append((place, record.topic, msgspec.json.encode(record), record))
                continue
            twin = self._twins[record.station]
            for output, encoded in guard.step(twin, record, origin):
                more: TableRow | Rejected | None = None
                if isinstance(output, Assessment):
                    self._counter.assessed(output)
                    more = twin.failures.attempt(TABLE, self._rows.of, output)
                else:
                    self._counter.take(output)
                    if output.station == record.station:
                        twin.note(output)
                    if isinstance(output, Rejected):
                        more = output
                written.append((place, output.topic, encoded, more))
        return written

    def rest(self) -> Iterator[list[Written]]:
        return iter(())

    def findings(self) -> list[StationFindings]:
        formulas = {
            name: twin.failures.attempt(f"the formulas of {name}", twin.formulas) or {}
            for name, twin in self._twins.items()
        }
        return list(map(self._findings_of, self._counter.summary(formulas).stations))

    def _findings_of(self, summary: StationSummary) -> StationFindings:
        twin = self._twins[summary.station]
        verdicts = f"the verdicts of {summary.station}"
        summary.attention = twin.failures.attempt(verdicts, attention_of, twin.history) or []
        summary.doubt = doubt_of_baseline(twin.history, summary.attention)
        summary.hindsight, summary.savings = twin.hindsight(), twin.savings(self._baseline)
        curves = {machine: twin.curves(machine) for machine in twin.spec.machines}
        return StationFindings(summary, twin.history, curves, twin.failures.parts)
