"""Checking a plant file, and a history against it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from dutypoint.streams.dispatcher import admit
from dutypoint.streams.historian.history import Entry, History
from dutypoint.streams.historian.series import nearest_name
from dutypoint.streams.inputs import Refusal
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import SECOND
from dutypoint.twin.onboarding.inspection.tags import TagInspection, TagReport
from dutypoint.twin.onboarding.inspection.thresholds import BaselineLearning
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.twin import Twin

_MOST_NAMES = 1000  # of unknown tags remembered, for near matches


@dataclass
class StationReport:
    station: str
    kind: str
    cycle_seconds: float
    machines: list[str]
    plant_hash: str
    notes: list[str]
    tags: list[TagReport]
    times: int = 0
    first: datetime | None = None
    last: datetime | None = None


@dataclass
class Report:
    stations: list[StationReport]
    rows: int | None = None  # None without a file
    rejected: dict[str, int] = field(default_factory=Counter)
    first_rejected: str | None = None
    notes: list[str] = field(default_factory=list)  # on how the file was read


def check_plant(plant: Plant, history: History | None, entries: Iterable[Entry]) -> Report:
    """`entries` are the history's, so that the caller can show their progress."""
    built = {name: Twin(spec, Observer()) for name, spec in plant.stations.items()}
    stations = {name: _describe(station) for name, station in built.items()}
    report = Report(list(stations.values()))
    if history is None:
        return report
    inspections = {
        name: TagInspection(built[name].health, stations[name].tags) for name in stations
    }
    baselines = {name: BaselineLearning(spec) for name, spec in plant.stations.items()}
    report.rows, report.notes, names = history.length, history.notes, set(history.columns)
    for entry in entries:
        refusals = [(entry.rejected.reason, entry.rejected.detail)] if entry.rejected else []
        records = [record for record in entry.records if record.station in stations]
        for _, message in () if records else entry.encoded:
            try:
                records.append(admit(message, stations))
            except Refusal as refusal:
                refusals.append((refusal.reason, refusal.detail))
        for record in records:
            if len(names) < _MOST_NAMES:
                names.update(record.values)
            if record.control is None:
                _count(stations[record.station], record.time)
                inspections[record.station].add(record)
                baselines[record.station].add(record)
        for reason, detail in refusals:
            report.rejected[reason] += 1
            report.first_rejected = report.first_rejected or f"{entry.origin}: {detail}"
    in_use = {name for own in history.names_of.values() for name in own}
    strangers = sorted(names - in_use - set(plant.stations_of_tag))
    for name, station in stations.items():
        inspections[name].finish(station.times, history.names_of)
        station.notes += baselines[name].finish(station.tags)
        for tag in station.tags:
            if not (tag.good or tag.problems or tag.tag in history.names_of):
                tag.nearest = nearest_name(tag.tag, strangers)
    return report


def _describe(station: Twin) -> StationReport:
    spec = station.spec
    return StationReport(
        station=spec.name,
        kind=spec.settings.kind,
        cycle_seconds=spec.timing.cycle / SECOND,
        machines=list(spec.machines),
        plant_hash=spec.hash,
        notes=station.notes,
        tags=[TagReport(tag, signal.unit.text) for tag, signal in spec.tags.items()],
    )


def _count(station: StationReport, time: datetime) -> None:
    station.times += station.last is None or time > station.last
    station.first = min(station.first or time, time)
    station.last = max(station.last or time, time)
