"""What a replay came to."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dutypoint.streams.outputs import Alarm, Assessment, Output, Recommendation, Rejected
from dutypoint.streams.processor import Observer
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.hindsight import Hindsight
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.reports.attention import Attention
from dutypoint.twin.reports.savings.measured import StationSavings


@dataclass
class MachineSummary:
    machine: str
    rank: int | None = None  # by mean condition, best first
    running_cycles: int = 0
    anomalous_cycles: int = 0
    mean_condition: float | None = None
    last_condition: float | None = None
    mean_indices: dict[str, float] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)  # of the tracking models, at the end


@dataclass
class StationSummary:
    station: str
    machines: list[MachineSummary]
    recommendations: int = 0
    mean_saving_ratio: float | None = None
    no_advice: dict[str, int] = field(default_factory=Counter)  # cycles, by reason
    alarms: dict[str, int] = field(default_factory=Counter)
    unused_values: dict[str, int] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    hindsight: Hindsight | None = None
    attention: list[Attention] = field(default_factory=list)
    doubt: str | None = None  # of those warnings
    savings: StationSavings | None = None  # of a kind that advises


@dataclass
class Summary:
    stations: list[StationSummary]
    rows: int = 0
    rejected: dict[str, int] = field(default_factory=Counter)
    first_rejected: str | None = None
    assumptions: list[str] = field(default_factory=list)  # of a drafted plant file
    draft: str | None = None  # its path
    failures: list[str] = field(default_factory=list)  # parts of the report that an error cost


@dataclass(frozen=True)
class Draft:
    path: Path
    assumptions: list[str]


@dataclass
class _Mean:
    total: float = 0.0
    count: int = 0


_MOST_REASONS = 200  # some quote a figure, so there is no end to them


class SummaryCounter(Observer):
    def __init__(self, plant: Plant) -> None:
        self._machines = {
            (name, machine): MachineSummary(machine)
            for name, spec in plant.stations.items()
            for machine in spec.machines
        }
        self._stations = {
            name: StationSummary(name, [self._machines[name, machine] for machine in spec.machines])
            for name, spec in plant.stations.items()
        }
        self._summary = Summary(list(self._stations.values()))
        self._means: dict[tuple[str, ...], _Mean] = {}

    def unused(self, station: str, reason: str, count: int = 1) -> None:
        self._stations[station].unused_values[reason] += count

    def notice(self, station: str, text: str) -> None:
        self._stations[station].notes.append(text)

    def outdated(self, station: str, start: str) -> None:
        own = self._stations[station]
        own.notes = [note for note in own.notes if not note.startswith(start)]

    def committed(self, records: int, outputs: Sequence[Output]) -> None:
        self._summary.rows += records
        for output in outputs:
            match output:
                case Assessment() if (output.station, output.machine) in self._machines:
                    self._assessed(output)
                case Recommendation():
                    station = self._stations[output.station]
                    station.recommendations += 1
                    station.mean_saving_ratio = self._mean(output.saving.ratio, output.station)
                case Alarm(state="raised"):
                    self._stations[output.station].alarms[output.name] += 1
                case Rejected():
                    self._summary.rejected[output.reason] += 1
                    first = self._summary.first_rejected
                    self._summary.first_rejected = first or f"{output.origin}: {output.detail}"

    def _mean(self, value: float, *key: str) -> float:
        mean = self._means.setdefault(key, _Mean())
        mean.total, mean.count = mean.total + value, mean.count + 1
        return rounded(mean.total / mean.count, 4)

    def _assessed(self, assessment: Assessment) -> None:
        key = assessment.station, assessment.machine
        station, machine = self._stations[assessment.station], self._machines[key]
        reason = assessment.no_advice
        if reason and machine is station.machines[0]:
            known = reason in station.no_advice or len(station.no_advice) < _MOST_REASONS
            station.no_advice[reason if known else "Other reasons."] += 1
        if assessment.state not in ("learning", "running"):
            return
        machine.running_cycles += 1
        machine.anomalous_cycles += assessment.anomaly
        if assessment.condition is not None:
            machine.last_condition = assessment.condition
            machine.mean_condition = self._mean(assessment.condition, *key)
        for name, value in assessment.indices.items():
            machine.mean_indices[name] = self._mean(value, *key, name)

    def summary(self, formulas: Mapping[str, Mapping[str, dict[str, str]]]) -> Summary:
        """`formulas` by station, machine and signal."""
        for station in self._stations.values():
            station.machines.sort(key=lambda machine: -(machine.mean_condition or 0))
            for rank, machine in enumerate(station.machines, start=1):
                machine.rank = rank if machine.mean_condition is not None else None
                machine.formulas = formulas[station.station].get(machine.machine, {})
        return self._summary
