"""All that one stretch shows. It needs no other stretch and no archive, so a worker can judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from dutypoint.streams.audit import judge
from dutypoint.streams.audit.archive import Stretch
from dutypoint.streams.audit.findings import (
    ChainSummary,
    Entry,
    Finding,
    Period,
    Verification,
    time_in,
)
from dutypoint.streams.audit.recompute import Recomputed
from dutypoint.streams.chain import Link, unowned
from dutypoint.streams.errors import InputError


@dataclass
class Judgement:
    stretch: Stretch
    summary: ChainSummary
    found: Verification = field(default_factory=Verification)
    has_gaps: bool = False  # which retention may explain; then nothing else here holds
    is_checked: bool = True
    seen: set[str] = field(default_factory=set)  # of the hashes that are expected
    error: InputError | None = None


@dataclass(frozen=True)
class Judge:
    period: Period
    expected: frozenset[str]  # hashes that must be in a chain
    installation: dict[str, str]  # this one

    def __call__(self, recomputed: Recomputed, stored: list[Link]) -> Judgement:
        stretch = recomputed.stretch
        result = Judgement(stretch, self._summary(stretch.chain, stored))
        intact, expected, then = stored, recomputed.links, {"dutypoint": "format 1"}
        if stretch.start and stretch.end:
            start, checkpoint = stretch.start
            then = checkpoint.installation
            alike = recomputed.head.length == stretch.end.length
            twins = {link.number: link for link in expected} if alike else {}
            check = judge.check_chain(start, stretch.end, stored, twins)
            result.has_gaps, intact = bool(check.gaps), check.intact
            for finding, twin in judge.broken_links(stretch, check, twins):
                self._add(result.found, finding, twin)
            _judge_foundations(recomputed, result.found)
            if self.expected:
                result.seen = {start.hash, *(link.hash for link in intact)} & self.expected
            if alike:  # what the chain has named is not named again
                sound = {link.number for link in intact}
                expected = [link for link in expected if link.number in sound]
        elif recomputed.station is None:
            result.found.notes.append(
                f"{stretch.chain}: format 1 logged no plant file to recompute from."
            )
            result.is_checked = False
        else:
            result.found.notes.append(
                f"{stretch.chain}: {len(stored):,} records were stored in format 1, which has no "
                "hash chain. They can only be compared with a recomputation."
            )
        if recomputed.station is not None:
            try:
                self._compare(intact, expected, then, result.found)
            except InputError as error:
                result.error = error
        return result

    def _compare(
        self, stored: list[Link], expected: list[Link], then: dict[str, str], found: Verification
    ) -> None:
        now, drift = self.installation, found.drift
        if then != now:
            drift.records += len(stored)
            for key, value in then.items():
                if value != now.get(key):
                    drift.installations[key] = [value, now.get(key, "")]
        for published, recomputed in judge.unequal(stored, expected):
            if then == now:
                self._add(found, judge.mismatch(published, recomputed), recomputed)
            elif any(entry and self.period.holds(entry.time) for entry in (published, recomputed)):
                judge.add_to_drift(drift, published, recomputed)

    def _add(self, found: Verification, finding: Finding, twin: Entry | None) -> None:
        """An edit may have moved a record's time out of the period."""
        holds = self.period.holds
        found.add(finding, holds(finding.time) or (twin is not None and holds(twin.time)))

    def _summary(self, chain: str, stored: Sequence[Link]) -> ChainSummary:
        times = [time_in(link.record) for link in stored]
        held = [at for at, time in enumerate(times) if self.period.holds(time)]
        known = [time for at in held if (time := times[at])]
        summary = ChainSummary(chain, len(held), min(known, default=None), max(known, default=None))
        summary.reaches_back_to = min(filter(None, times), default=None)
        if held:
            summary.link, summary.hash = (
                stored[held[-1]].number or None,
                stored[held[-1]].hash or None,
            )
        return summary


def _judge_foundations(recomputed: Recomputed, found: Verification) -> None:
    stretch = recomputed.stretch
    if stretch.chain == unowned(stretch.log) or not (stretch.start and stretch.end):
        return
    if recomputed.station is None:
        detail = "its snapshot is damaged, so the links after it were not recomputed"
        found.add(Finding.about("edited", Entry(stretch.start[0]), detail))
    if recomputed.head.inputs != stretch.end.inputs:
        what = f"the input log from position {stretch.after + 1} to {stretch.through}"
        detail = "a record of this station was edited, removed or inserted there"
        found.add(Finding("inputs_changed", stretch.chain, what, detail=detail))
