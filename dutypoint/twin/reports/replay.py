"""A history through the twin, into files."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Protocol

from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.streams.historian.history import Entry, History
from dutypoint.streams.inputs import end_of_file
from dutypoint.streams.known_ahead import ORIGIN
from dutypoint.streams.outputs import Rejected
from dutypoint.streams.times import SECOND
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.reports.assessment_table import AssessmentTable
from dutypoint.twin.reports.failures import Failures
from dutypoint.twin.reports.out_folder import PAGE, SPOOL, TABLE, opened
from dutypoint.twin.reports.replay_page import Replayed, replay_page
from dutypoint.twin.reports.replayed_stations import (
    Batch,
    ReplayedStations,
    StationFindings,
    Written,
)
from dutypoint.twin.reports.savings.measured import Span
from dutypoint.twin.reports.summary import Draft, Summary

_BATCH_BYTES = 250_000  # for each process, of inputs or of the outputs that they are likely to give
_BYTES_OF_A_VALUE = 30


class Stations(Protocol):
    def step(self, batch: Batch) -> list[Written]:
        """The outputs of this batch, or of an earlier one."""

    def rest(self) -> Iterator[list[Written]]:
        """Those that `step` has not yet given."""

    def findings(self) -> list[StationFindings]: ...


def replay_history(
    plant: Plant,
    history: History,
    out: Path,
    entries: Iterable[Entry],
    baseline: Span | None = None,
    draft: Draft | None = None,
    jobs: int = 1,
) -> Summary:
    """`entries` are the history's, so that the caller can show their progress.

    All that is written is the same for any number of `jobs`, which are processes.
    """
    jobs = min(jobs, len(plant.stations))
    with _stations(plant, baseline, jobs) as stations, opened(out, history) as files:
        replay = _Replay(plant, stations, files, jobs)
        replay.run(entries)
        replayed = replay.findings([path.name for path in history.paths])
        if draft:
            replayed.summary.draft = str(draft.path)
            replayed.summary.assumptions = draft.assumptions
        files[PAGE].write(replay_page(plant, replayed).encode(errors="replace"))
    return replayed.summary


def _stations(plant: Plant, baseline: Span | None, jobs: int) -> AbstractContextManager[Stations]:
    if jobs == 1:
        return nullcontext(ReplayedStations(plant, plant.stations, baseline))
    from dutypoint.twin.reports.replay_workers import shared_stations

    return shared_stations(plant, baseline, jobs)


class _Replay:
    def __init__(
        self, plant: Plant, stations: Stations, files: Mapping[str, IO[bytes]], jobs: int
    ) -> None:
        self._plant, self._stations, self._files = plant, stations, files
        self._table, self._failures = AssessmentTable(plant, files[SPOOL]), Failures()
        self._summary = Summary([], failures=self._failures.parts)
        self._most_bytes, self._is_alone = jobs * _BATCH_BYTES, jobs == 1
        self._unreadable: Exception | None = None
        self._length = 16 * jobs  # of the next batch
        self._written_through = -1  # the place of the last input that has given an output

    def run(self, entries: Iterable[Entry]) -> None:
        for batch in self._batches(entries):
            self._write(self._stations.step(batch))
        for written in self._stations.rest():
            self._write(written)
        if self._unreadable:
            raise self._unreadable
        self._failures.attempt(TABLE, self._table.write_to, self._files[TABLE])

    def _batches(self, entries: Iterable[Entry]) -> Iterator[Batch]:
        batch: Batch = []
        known, place, size = self._plant.stations, 0, 0
        try:
            for entry in entries:
                origin = entry.origin
                self._summary.rows += not origin.startswith(ORIGIN)
                if entry.rejected:
                    batch.append((place := place + 1, origin, entry.rejected))
                    size += len(entry.rejected.message)
                # A line of a log goes as it was written: a worker must see its NaN as such.
                is_decoded = entry.records and (not entry.encoded or self._is_alone)
                if is_decoded and entry.records[0].station in known:
                    for record in entry.records:
                        batch.append((place := place + 1, origin, record))
                        size += _BYTES_OF_A_VALUE * len(record.values)
                else:
                    for keyed in entry.encoded:
                        batch.append((place := place + 1, origin, keyed))
                for keyed in entry.encoded:
                    size += len(keyed.message)
                if len(batch) >= self._length or size >= self._most_bytes:
                    yield batch
                    batch, size = [], 0
        except (InputError, ServiceError) as error:  # what was read before it is still replayed
            self._unreadable = error
        else:
            for name, spec in known.items():
                end = end_of_file(name, spec.timing.cycle / SECOND)
                batch.append((place := place + 1, "the end", end))
        yield batch

    def _write(self, written: list[Written]) -> None:
        files, size = self._files, 0
        for _, topic, encoded, more in written:
            size += files[topic].write(encoded + b"\n")
            if isinstance(more, Rejected):
                self._summary.count(more)
            elif more:
                self._table.add(more)
        if written:  # a row may close no cycle, or thousands
            inputs = written[-1][0] - self._written_through
            self._length = min(inputs * self._most_bytes // size + 1, 2 * self._length)
            self._written_through = written[-1][0]

    def findings(self, sources: list[str]) -> Replayed:
        by_name = {one.summary.station: one for one in self._stations.findings()}
        found = {name: by_name[name] for name in self._plant.stations}
        self._summary.stations = [one.summary for one in found.values()]
        failed = [*self._failures.parts, *(p for one in found.values() for p in one.failures)]
        self._failures.parts[:] = dict.fromkeys(failed)
        return Replayed(
            self._summary,
            {name: one.history for name, one in found.items()},
            {(name, m): own for name, one in found.items() for m, own in one.curves.items()},
            sources,
            self._failures,
        )
