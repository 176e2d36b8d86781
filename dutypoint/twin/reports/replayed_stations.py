"""The stations that one process takes through a replay."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import cast

import msgspec

from dutypoint.streams import guard
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.inputs import Keyed, Record
from dutypoint.streams.outputs import Assessment, Output, Rejected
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
        made: list[tuple[int, Output, bytes]] = []
        for place, origin, given in batch:
            record = self._admit(given.message, origin) if isinstance(given, Keyed) else given
            if isinstance(record, Rejected):
                made.append((place, record, msgspec.json.encode(record)))
                continue
            twin = self._twins[record.station]
            for output, encoded in guard.step(twin, record, origin):
                made.append((place, output, encoded))
                if not isinstance(output, Assessment) and output.station == record.station:
                    twin.note(output)
        # In a loop of its own, this work finds its code and data in the processor's cache.
        return [(place, one.topic, encoded, self._counted(one)) for place, one, encoded in made]

    def _counted(self, output: Output) -> TableRow | Rejected | None:
        if isinstance(output, Assessment):
            self._counter.assessed(output)
            return self._twins[output.station].failures.attempt(TABLE, self._rows.of, output)
        self._counter.take(output)
        return output if isinstance(output, Rejected) else None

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
