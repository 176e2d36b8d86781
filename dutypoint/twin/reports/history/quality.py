"""How much of a station's telemetry could be used."""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Collection

from dutypoint.streams.outputs import Assessment
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.reports.history.thinning import Thinned
from dutypoint.twin.twin import Twin

PROBLEMS = ("bad", "missing", "frozen", "suspect")


class Quality:
    """A stopped machine's instruments are often dead, and are not counted."""

    def __init__(self, cycle: int, points: int) -> None:
        self.cycles = 0  # with any data
        self.rejected = Counter[str]()  # whole messages, by reason
        self.unusable = Thinned(1, cycle, points)  # the largest share, of any machine's readings
        self._counted = Counter[str]()  # cycles, by machine; "" is the station
        self._silent: list[list[int]] = []  # each gap's first and last cycle, in order of time
        self._gap: list[int] | None = None  # the one that the last frame is in
        self._signals: dict[str, Collection[str]] = {}
        self._problems = defaultdict[tuple[str, str], Counter[str]](Counter)

    def take_assessment(self, time: int, assessment: Assessment, own: Collection[str]) -> None:
        is_gap = assessment.state == "no_data" and self._is_silent(time)
        if not (is_gap or assessment.state == "stopped"):
            problems = {}
            for name, signal in assessment.signals.items():
                if signal.quality and name in own:
                    problems[name] = signal.quality
            self._count(time, assessment.machine, own, problems)

    def _is_silent(self, time: int) -> bool:
        started = bisect_right(self._silent, time, key=lambda gap: gap[0])
        return bool(started) and time <= self._silent[started - 1][1]

    def take_frame(self, twin: Twin, frame: Frame) -> None:
        """Some of the station's own signals are in no assessment."""
        if frame.silent:
            if self._gap is None or frame.start < self._gap[1]:
                self._gap = [frame.start, frame.start]
                insort(self._silent, self._gap)
            self._gap[1] = frame.start
            return
        self._gap = None
        self.cycles += 1
        problems, instruments = {}, twin.health.state.instruments
        for name, signal in twin.spec.signals.items():
            if signal.tag not in frame.readings:
                problems[name] = "bad" if signal.tag in frame.bad else "missing"
            elif (instrument := instruments.get(signal.tag)) and instrument.frozen:
                problems[name] = "frozen"
        self._count(frame.start, "", twin.spec.signals, problems)

    def _count(self, time: int, owner: str, own: Collection[str], problems: dict[str, str]) -> None:
        if own:
            self._counted[owner] += 1
            self._signals[owner] = own
            for name, problem in problems.items():
                self._problems[owner, name][problem] += 1
            self.unusable.add([time, len(problems) / len(own)])

    def by_signal(self) -> dict[tuple[str, str], Counter[str]]:
        """Cycles that were "good" and that had each problem, by owner and signal; worst first."""
        counts = {}
        for owner, names in self._signals.items():
            for name in sorted(names):
                own = counts[owner, name] = Counter(self._problems.get((owner, name), ()))
                own["good"] = self._counted[owner] - own.total()
        return dict(sorted(counts.items(), key=lambda item: item[1]["good"] / item[1].total()))
