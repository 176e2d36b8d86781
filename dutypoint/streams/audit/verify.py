"""An audit: choose the stretches, recompute them, and judge each."""

import difflib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing

from dutypoint.streams.audit.archive import Archive, Stretch
from dutypoint.streams.audit.findings import ChainSummary, Entry, Finding, Period, Verification
from dutypoint.streams.audit.judgement import Judge, Judgement
from dutypoint.streams.audit.recompute import Builder, recompute, steps_of
from dutypoint.streams.audit.stretches import stretches_of
from dutypoint.streams.chain import Link, unowned
from dutypoint.streams.errors import InputError
from dutypoint.streams.installation import installation
from dutypoint.streams.times import rfc3339, to_datetime

Reader = Callable[[Stretch, Sequence[Link]], None]


class Audit:
    def __init__(self, archive: Archive, period: Period, station: str | None = None) -> None:
        """Raises InputError if the archive holds nothing of that station in that period."""
        self._archive, self._period, self._station = archive, period, station
        self.result = Verification()
        self._summaries: dict[str, ChainSummary] = {}
        self._whole: set[str] = set()  # chains that have shown a stretch with nothing expired
        self._unseen: set[str] = set()
        self.stretches = list(self._choose())

    def _choose(self) -> Iterator[Stretch]:
        archive, checkpoints = self._archive, dict[str, list[Link]]()
        for link in archive.checkpoints():
            checkpoints.setdefault(link.chain, []).append(link)
        unchained = archive.unchained_stations()
        names = sorted({*archive.heads, *unchained})
        if self._station is not None and self._station not in names:
            stations = [name for name in names if not name.startswith("(")]
            nearest = difflib.get_close_matches(self._station, stations, n=1) or stations[:20]
            cure = f"there is {', '.join(nearest)}" if nearest else "it holds no station"
            raise InputError(f"{archive.place}: no station {self._station!r:.80}; {cure}")
        for name in names if self._station is None else [self._station]:
            self._summaries[name] = ChainSummary(name)
            if name in unchained:
                log = archive.log_of(name)
                yield Stretch(name, log, -1, archive.extents[log].unchained_through, None, None)
            chained = name in archive.heads
            for found in stretches_of(archive, name, checkpoints.get(name, [])) if chained else ():
                if isinstance(found, Finding):
                    self.result.add(found)
                elif found.end and self._period.overlaps(found.end.earliest, found.end.latest):
                    yield found
                else:
                    self._reaches(found)

    def run(
        self,
        builder: Builder,
        reader: Reader | None = None,
        expected: Collection[str] = (),
        strays: bool = True,
        jobs: int = 1,
    ) -> Verification:
        """`reader` gets each stretch's stored records. `expected` hashes must be in a chain.

        The result is the same for any number of `jobs`, which are processes. With several, each
        has a copy of the `builder`, and there can be no `reader`.
        """
        archive, result = self._archive, self.result
        self._unseen = set(expected)
        everything = None if self._station is None else [self._station]
        archive.fetch(self.stretches, everything if strays else [])
        judge = Judge(self._period, frozenset(expected), installation())
        stations = {one.chain for one in self.stretches if one.chain != unowned(one.log)}
        if (jobs := min(jobs, len(stations))) > 1:
            from dutypoint.streams.audit.workers import judged_by_workers

            assert reader is None
            steps = steps_of(archive, self.stretches)
            with closing(judged_by_workers(steps, archive.outputs, builder, judge, jobs)) as judged:
                for judgement in judged:
                    self._take(judgement)
        else:
            for recomputed in recompute(archive, self.stretches, builder):
                stored = archive.outputs.of(recomputed.stretch)
                if self._take(judge(recomputed, stored)) and reader:
                    reader(recomputed.stretch, stored)
        if strays:
            self._find_strays()
        for hash_ in sorted(self._unseen):
            detail = "history before it was rewritten, or it lies outside what was checked"
            result.add(Finding("not_in_chain", self._station, f"the hash {hash_}", detail=detail))
        result.chains = [chain for chain in self._summaries.values() if chain.records]
        if not (result.chains or result.findings):
            raise InputError(f"{archive.place}: {self._why_nothing()}")
        if result.verdict == "exact" and result.drift.any:
            result.verdict = "differs"
        return result

    def _take(self, judgement: Judgement) -> bool:
        """False for a stretch that retention has eaten into, or that cannot be checked."""
        stretch = judgement.stretch
        if judgement.has_gaps and stretch.chain not in self._whole:
            if self._archive.may_have_expired(stretch):
                return False
        elif stretch.start:
            self._whole.add(stretch.chain)
        if judgement.error:
            raise judgement.error
        self.result.extend(judgement.found)
        self._unseen -= judgement.seen
        if judgement.is_checked:
            self._reaches(stretch)
            self._summaries[stretch.chain].extend(judgement.summary)
        return judgement.is_checked

    def _add(self, finding: Finding) -> None:
        self.result.add(finding, self._period.holds(finding.time))

    def _find_strays(self) -> None:
        archive = self._archive
        for name in archive.outputs.chains() if self._station is None else [self._station]:
            head = archive.heads.get(name or "")
            extent = archive.extents.get(archive.log_of(name or ""))
            for link in archive.outputs.unlinked(name, extent.unchained if extent else range(0)):
                self._add(Finding.about("inserted", Entry(link), "it has no place in a chain"))
            first = (archive.pruned_through(name or "") or 0) + 1
            for link in archive.outputs.misplaced(
                name, range(first, head.length + 1 if head else 0)
            ):
                self._add(
                    Finding.about("inserted", Entry(link), "it is out of its place in the chain")
                )

    def _reaches(self, stretch: Stretch) -> None:
        summary = self._summaries[stretch.chain]
        if stretch.end and stretch.end.earliest is not None:
            earliest = to_datetime(stretch.end.earliest)
            summary.reaches_back_to = min(summary.reaches_back_to or earliest, earliest)

    def _why_nothing(self) -> str:
        reaches = [s.reaches_back_to for s in self._summaries.values() if s.reaches_back_to]
        if not reaches:
            return "it holds no output that can be checked; none was published, or all have expired"
        latest = (
            max(head.latest or 0 for head in self._archive.heads.values())
            if self._archive.heads
            else 0
        )
        until = f" to {rfc3339(to_datetime(latest))}" if latest else ""
        return (
            f"it holds no output of that time; an audit reaches from {rfc3339(min(reaches))}{until}"
        )
