"""What the partitions of one worker share."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from dutypoint.streams.kafka.cluster import Cluster
from dutypoint.streams.processor import Observer, Stations

T = TypeVar("T")


class Stepper:
    """Runs the stations off the event loop, so that a slow solve starves no heartbeat.

    The partitions take turns: under Python's lock, more threads would only get in each other's way.
    """

    def __init__(self) -> None:
        # Held while a partition's snapshots are in memory, so that those of the others are not.
        self.turn = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "stations")
        self._running, self._moved = 0, False

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        self._running += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(work, *arguments))
        finally:
            self._running -= 1

    def call(self, work: Callable[[], None]) -> None:
        """From another thread, between two batches."""
        self._thread.submit(work).result()

    def moved(self) -> None:
        """Something was read or committed, or there is nothing to read."""
        self._moved = True

    def has_progressed(self) -> bool:
        """Since it was last asked. Time spent computing is not time spent waiting for Kafka."""
        moved, self._moved = self._moved, False
        return moved or self._running > 0


@dataclass(frozen=True)
class Work:
    cluster: Cluster
    partitions: int  # of the log, at the start
    spread: int  # the stations live on so many of them
    homes: dict[str, int]  # each station's partition
    make: Stations
    observer: Observer
    retention: float | None
    stepper: Stepper = field(default_factory=Stepper)
