"""Learning a station's baselines from a history, to tell how large a change would warn."""

from collections.abc import Sequence
from dataclasses import replace

from dutypoint.streams.inputs import Record, end_of_file
from dutypoint.streams.processor import Observer
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import SECOND
from dutypoint.twin.onboarding.inspection.tags import TagReport
from dutypoint.twin.plant.spec import AnySpec
from dutypoint.twin.twin import Twin

_LONGEST = 20  # times `baseline_cycles`; a standby machine must not make a check a whole replay


class BaselineLearning(Observer):
    def __init__(self, spec: AnySpec) -> None:
        self._notes: list[str] = []
        self._twin = Twin(spec, self)
        self._twin.kind = replace(self._twin.kind, advice=None)
        self._done = False

    def notice(self, station: str, text: str) -> None:
        if " is a copy of " in text:
            self._notes.append(text)

    def add(self, record: Record) -> None:
        if not self._done and self._twin.step(record, "check"):
            state, most = (
                self._twin.health.state,
                _LONGEST * self._twin.spec.settings.baseline_cycles,
            )
            self._done = state.cycles > most or not self._unlearned()

    def _unlearned(self) -> list[str]:
        machines = self._twin.health.state.machines.items()
        return [name for name, own in machines if any(m.training for m in own.models.values())]

    def finish(self, reports: Sequence[TagReport]) -> list[str]:
        """Fill in the reports. Returns notes."""
        spec, health = self._twin.spec, self._twin.health
        self.add(end_of_file(spec.name, spec.timing.cycle / SECOND))
        by_tag = {report.tag: report for report in reports}
        for name, machine in health.state.machines.items():
            for signal, models in machine.models.items():
                if changes := models.smallest_changes():
                    report = by_tag[spec.machines[name].signals[signal].tag]
                    report.warns_above, report.warns_below = (rounded(c, 2) for c in changes)
            if machine.models and not health.has_learned(machine):
                self._notes.append(
                    f"{name} cannot warn yet: it ran steadily in {machine.steady_cycles:,} of the "
                    f"first {health.state.cycles:,} cycles, and baseline_cycles is "
                    f"{spec.settings.baseline_cycles:,}."
                )
        return self._notes
