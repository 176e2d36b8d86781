"""One station's records, gathered into a report on each of its tags."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from dutypoint.models.even_sample import Sample
from dutypoint.models.unmeasured import FrozenFinder, LineFinder, Stretches
from dutypoint.streams.inputs import Record
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_micros
from dutypoint.twin.core.validation import validate
from dutypoint.twin.health.station import StationHealth
from dutypoint.twin.onboarding.inspection.header_units import contradiction
from dutypoint.twin.onboarding.inspection.unit_doubts import unit_doubt, working_level
from dutypoint.twin.plant.resolve import LARGEST_READING
from dutypoint.twin.plant.spec import Signal

_MOST_WORDS = 20  # of different bad-quality words per tag


@dataclass
class TagReport:
    tag: str
    unit: str
    good: int = 0
    coverage: float = 0.0  # the share of the station's times with a good value
    cycle_coverage: float = 0.0  # the share of its cycles with a good value, or a held one
    least: float | None = None
    mean: float | None = None
    most: float | None = None
    problems: dict[str, int] = field(default_factory=Counter)
    nearest: str | None = None  # a like name in the file, for a tag that is not in it
    frozen: Stretches = field(default_factory=Stretches)
    interpolated: Stretches = field(default_factory=Stretches)
    unit_doubt: str | None = None
    # The smallest lasting rise and fall that would warn; None for a tag without a baseline.
    warns_above: float | None = None
    warns_below: float | None = None


class _Watch:
    def __init__(self, report: TagReport, signal: Signal) -> None:
        self.report, self.signal = report, signal
        self.machines: list[str] = []
        self.name = signal.place.rpartition(".")[2]
        self.values: Sample[float] = Sample()  # those out of range too
        self.frozen, self.lines = FrozenFinder(), LineFinder()
        self.good_at: int | None = None
        self.cycles = 0

    def take(self, time: datetime, value: float, running: bool) -> None:
        tag = self.report
        tag.good += 1
        tag.mean = (tag.mean or 0.0) + (value - (tag.mean or 0.0)) / tag.good
        tag.least = min(value, math.inf if tag.least is None else tag.least)
        tag.most = max(value, -math.inf if tag.most is None else tag.most)
        if self.signal.is_watched:
            self.lines.add(time, value)
            if running:
                self.frozen.add(time, value)
            else:  # a stopped machine's readings may well stand still
                self.frozen.interrupt()


class TagInspection:
    def __init__(self, health: StationHealth, reports: Sequence[TagReport]) -> None:
        self._spec = spec = health.spec
        self._watches = {report.tag: _Watch(report, spec.tags[report.tag]) for report in reports}
        self._thresholds: dict[str, tuple[str, float]] = {}  # by machine
        for machine in spec.machines.values():
            for signal in machine.signals.values():
                self._watches[signal.tag].machines.append(machine.id)
            run = health.run_signals[machine.id]
            if run and run.name in machine.signals and run.above is not None:
                self._thresholds[machine.id] = machine.signals[run.name].tag, run.above
        self._stopped: set[str] = set()
        self._cycle: int | None = None
        self._cycles = 0

    def add(self, record: Record) -> None:
        now, length = to_micros(record.time), self._spec.timing.cycle
        if now - now % length != self._cycle:
            self._close_cycle()
            self._cycle = now - now % length
        readings, unused = validate(record, self._spec.tags)
        for machine, (tag, threshold) in self._thresholds.items():
            if (value := readings.get(tag)) is not None:
                (self._stopped.discard if value > threshold else self._stopped.add)(machine)
        for tag, value in readings.items():
            watch, reason = self._watches[tag], unused.get(tag)
            if (
                reason in (None, "out_of_range")
                and abs(raw := record.values[tag] or 0.0) < LARGEST_READING
            ):
                watch.values.add(raw)
            if value is not None:
                stopped = bool(watch.machines) and self._stopped.issuperset(watch.machines)
                watch.take(record.time, value, not stopped)
                watch.good_at = now
            elif reason:
                problems = watch.report.problems
                word = repr(record.quality[tag][:40]) if reason == "bad_quality" else reason
                problems[word if word in problems or len(problems) < _MOST_WORDS else reason] += 1
                if watch.signal.hold:
                    watch.good_at = None

    def _close_cycle(self) -> None:
        if self._cycle is None:
            return
        self._cycles += 1
        for watch in self._watches.values():
            if watch.good_at is not None:
                watch.cycles += self._cycle - watch.good_at < max(watch.signal.hold, 1)

    def finish(self, times: int, names_of: Mapping[str, Sequence[str]]) -> None:
        """`names_of` has what the file's header says of each tag."""
        self._close_cycle()
        levels = {
            watch: watch.signal.unit.to_si(working_level(values))
            for watch in self._watches.values()
            if (values := watch.values.items)
        }
        for tag, watch in self._watches.items():
            report, signal = watch.report, watch.signal
            report.coverage = round(min(report.good / max(times, 1), 1.0), 4)
            report.cycle_coverage = round(watch.cycles / max(self._cycles, 1), 4)
            report.mean = None if report.mean is None else rounded(report.mean)
            report.frozen, report.interpolated = watch.frozen.found(), watch.lines.found()
            peers = [
                level
                for other, level in levels.items()
                if other is not watch and other.name == watch.name and self._ran(other)
                if other.signal.unit.dimension == signal.unit.dimension
            ]
            report.unit_doubt = (
                contradiction(names_of.get(tag, ()), signal.unit)
                or unit_doubt(
                    watch.name, signal, watch.values.items, peers if self._ran(watch) else []
                )
                or self._never_runs(tag)
            )

    def _ran(self, watch: _Watch) -> bool:
        """For long enough that its working level is one of a running machine."""
        for machine in self._thresholds.keys() & watch.machines:
            tag, threshold = self._thresholds[machine]
            if working_level(self._watches[tag].values.items or [threshold]) <= threshold:
                return False
        return True

    def _never_runs(self, tag: str) -> str | None:
        report = self._watches[tag].report
        for machine, (own, threshold) in self._thresholds.items():
            if (
                own == tag
                and report.most is not None
                and threshold / 1e4 < report.most <= threshold
            ):
                return (
                    f"it is never above {threshold:g}, so {machine} never runs; "
                    f"is the unit really {report.unit}?"
                )
        return None
