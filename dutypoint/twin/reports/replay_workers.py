"""A replay's stations, shared out among worker processes."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import Any

from dutypoint.streams.inputs import Keyed, Record
from dutypoint.streams.workers import Workers, started
from dutypoint.twin.kinds.registry import kind_of
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.reports.replayed_stations import (
    Batch,
    ReplayedStations,
    StationFindings,
    Written,
)
from dutypoint.twin.reports.savings.measured import Span

_AHEAD = 6  # batches that may be unanswered, so that one slow solve leaves no worker idle
_COST_OF_ADVICE = 2  # for each signal, against watching it


def shares_of(plant: Plant, count: int) -> list[list[str]]:
    """Of about equal work, by the stations' signals and cycles."""
    costs = {
        name: (len(spec.tags) + 5)
        * (_COST_OF_ADVICE if kind_of(spec).advice else 1)
        / spec.timing.cycle
        for name, spec in plant.stations.items()
    }
    shares: list[list[str]] = [[] for _ in range(count)]
    totals = [0.0] * count
    for name in sorted(costs, key=costs.__getitem__, reverse=True):
        least = totals.index(min(totals))
        shares[least].append(name)
        totals[least] += costs[name]
    return shares


class SharedStations:
    """It gives what `ReplayedStations` would, in the same order, but some batches later."""

    def __init__(self, workers: Workers[Any, Any], shares: list[list[str]]) -> None:
        self._workers, self._count = workers, len(shares)
        self._worker_of = {name: worker for worker, own in enumerate(shares) for name in own}
        self._unanswered = deque[list[int]]()  # of each batch, the workers that have a part

    def step(self, batch: Batch) -> list[Written]:
        parts: dict[int, Batch] = {}
        for place, origin, given in batch:
            if isinstance(given, Record):
                given = Keyed.of(given)
            # Any worker can refuse a message that is for no station.
            worker = self._worker_of.get(given.station, 0) if isinstance(given, Keyed) else 0
            parts.setdefault(worker, []).append((place, origin, given))
        for worker, part in parts.items():
            self._workers.send(worker, part)
        self._unanswered.append(list(parts))
        return self._oldest() if len(self._unanswered) > _AHEAD else []

    def rest(self) -> Iterator[list[Written]]:
        while self._unanswered:
            yield self._oldest()

    def _oldest(self) -> list[Written]:
        answers = map(self._workers.receive, self._unanswered.popleft())
        return sorted((one for answer in answers for one in answer), key=itemgetter(0))

    def findings(self) -> list[StationFindings]:
        for worker in range(self._count):
            self._workers.send(worker, None)
        return [one for worker in range(self._count) for one in self._workers.receive(worker)]


class _Worker(ReplayedStations):
    def __call__(self, batch: Batch | None) -> list[Written] | list[StationFindings]:
        return self.findings() if batch is None else self.step(batch)


@contextmanager
def shared_stations(plant: Plant, baseline: Span | None, jobs: int) -> Iterator[SharedStations]:
    shares = shares_of(plant, jobs)
    with started([partial(_Worker, plant, names, baseline) for names in shares]) as workers:
        yield SharedStations(workers, shares)
