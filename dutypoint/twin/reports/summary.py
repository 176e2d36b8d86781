"""What a replay came to."""

from collections import Counter, defaultdict
from collections.abc import Mapping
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

    def count(self, rejected: Rejected) -> None:
        self.rejected[rejected.reason] += 1
        self.first_rejected = self.first_rejected or f"{rejected.origin}: {rejected.detail}"


@dataclass(frozen=True)
class Draft:
    path: Path
    assumptions: list[str]


@dataclass(slots=True)
class _Mean:
    total: float = 0.0
    count: int = 0

    def value(self) -> float | None:
        return rounded(self.total / self.count, 4) if self.count else None


@dataclass(slots=True)
class _MachineSums:
    summary: MachineSummary
    station: StationSummary
    is_first: bool  # of its station
    condition: _Mean = field(default_factory=_Mean)
    indices: dict[str, _Mean] = field(default_factory=lambda: defaultdict(_Mean))


_MOST_REASONS = 200  # some quote a figure, so there is no end to them


class SummaryCounter(Observer):
    def __init__(self, plant: Plant) -> None:
        self._stations = {
            name: StationSummary(name, list(map(MachineSummary, spec.machines)))
            for name, spec in plant.stations.items()
        }
        self._machines = {
            (name, machine.machine): _MachineSums(machine, station, number == 0)
            for name, station in self._stations.items()
            for number, machine in enumerate(station.machines)
        }
        self._savings = {name: _Mean() for name in self._stations}

    def unused(self, station: str, reason: str, count: int = 1) -> None:
        self._stations[station].unused_values[reason] += count

    def notice(self, station: str, text: str) -> None:
        self._stations[station].notes.append(text)

    def outdated(self, station: str, start: str) -> None:
        own = self._stations[station]
        own.notes = [note for note in own.notes if not note.startswith(start)]

    def take(self, output: Output) -> None:
        """Any output but an assessment."""
        if isinstance(output, Recommendation):
            self._stations[output.station].recommendations += 1
            mean = self._savings[output.station]
            mean.total, mean.count = mean.total + output.saving.ratio, mean.count + 1
        elif isinstance(output, Alarm) and output.state == "raised":
            self._stations[output.station].alarms[output.name] += 1

    def assessed(self, assessment: Assessment) -> None:
        if not (sums := self._machines.get((assessment.station, assessment.machine))):
            return
        if sums.is_first and (reason := assessment.no_advice):
            reasons = sums.station.no_advice
            known = reason in reasons or len(reasons) < _MOST_REASONS
            reasons[reason if known else "Other reasons."] += 1
        if assessment.state not in ("learning", "running"):
            return
        machine = sums.summary
        machine.running_cycles += 1
        machine.anomalous_cycles += assessment.anomaly
        if (condition := assessment.condition) is not None:
            machine.last_condition, mean = condition, sums.condition
            mean.total, mean.count = mean.total + condition, mean.count + 1
        for name, value in assessment.indices.items():
            mean = sums.indices[name]
            mean.total, mean.count = mean.total + value, mean.count + 1

    def summary(self, formulas: Mapping[str, Mapping[str, dict[str, str]]]) -> Summary:
        """`formulas` by station, machine and signal."""
        for sums in self._machines.values():
            sums.summary.mean_condition = sums.condition.value()
            sums.summary.mean_indices = {
                name: rounded(mean.total / mean.count, 4) for name, mean in sums.indices.items()
            }
        for name, station in self._stations.items():
            station.mean_saving_ratio = self._savings[name].value()
            station.machines.sort(key=lambda machine: -(machine.mean_condition or 0))
            for rank, machine in enumerate(station.machines, start=1):
                machine.rank = rank if machine.mean_condition is not None else None
                machine.formulas = formulas[name].get(machine.machine, {})
        return Summary(list(self._stations.values()))
