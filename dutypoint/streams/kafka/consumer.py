"""The stateful path: reads batches of telemetry and keeps a Partition for each one assigned.

It uses aiokafka, Faust's own driver, because a Faust agent acknowledges a message whose processing
failed and publishes outside its transaction.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterable
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from dutypoint.streams.errors import ServiceError
from dutypoint.streams.kafka.gateway_lag import GatewayLag
from dutypoint.streams.kafka.partition import Partition, is_fenced
from dutypoint.streams.kafka.topics import ensure_topics
from dutypoint.streams.kafka.work import Work
from dutypoint.streams.ledger import LAST_WAIT

log = logging.getLogger("dutypoint")

BATCH = 15_000  # records, of all partitions
_FETCH_BYTES = 3_000_000  # of one
LOOK_EVERY = 1.0  # seconds between looks at the end of the log
_WARN_AFTER = 15
GIVE_UP_AFTER = 120  # seconds of no broker, or of lag and no records: aiokafka can stall


class TelemetryConsumer:
    """Joins the group. When it loses its partitions or the broker, it joins anew."""

    def __init__(self, work: Work, session_timeout: float) -> None:
        self._work, self.session_timeout = work, session_timeout
        self.heartbeat_interval = min(session_timeout / 4, 1.0)
        self._member: _Member | None = None
        self._stopping = asyncio.Event()

    def not_ready(self) -> list[str]:
        """From any thread."""
        return member.not_ready() if (member := self._member) else ["joining the consumer group"]

    def change(self, work: Work) -> None:
        """From any thread. It leaves the group in good order, and joins again."""
        self._work = work

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        """Until `stop`. What is raised must end the process."""
        tasks = [asyncio.create_task(self._keep_joined()), asyncio.create_task(self._watch())]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        tasks[1].cancel()
        done.pop().result()

    def _ends(self, work: Work) -> bool:
        return self._stopping.is_set() or work is not self._work

    async def _keep_joined(self) -> None:
        while not self._stopping.is_set():
            member = self._member = _Member(
                self._work, self.session_timeout, self.heartbeat_interval
            )
            try:
                await member.run(self._ends)
            except KafkaError as error:
                cause = error.__cause__ if isinstance(error.__cause__, KafkaError) else error
                if is_fenced(cause):
                    log.warning("another worker has taken over meanwhile; joining again")
                elif cause.retriable or type(cause) is KafkaError:
                    log.warning("%s; joining again", self._work.cluster.unusable(repr(cause)))
                else:
                    raise
                self._member = None
                await member.abandon()
                await asyncio.sleep(1)

    async def _watch(self) -> None:
        """It counts its own waits, so time spent frozen is not held against the broker."""
        still = 0
        while still < GIVE_UP_AFTER:
            await asyncio.sleep(1)
            still = 0 if self._work.stepper.has_progressed() else still + 1
            if still == _WARN_AFTER:
                log.warning("nothing has been read or committed for %d s; waiting for Kafka", still)
        raise ServiceError(f"nothing could be read or committed for {GIVE_UP_AFTER} s")


class _Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """One membership of the group. After any failure, nothing of it is used again."""

    def __init__(self, work: Work, session_timeout: float, heartbeat: float) -> None:
        self._work = work
        self._assigned: set[TopicPartition] | None = None  # None during a rebalance
        self._open: dict[TopicPartition, Partition] = {}
        self._begun: list[Partition] = []  # open, opening or closing
        self._busy = asyncio.Lock()
        self._in_touch = True
        self._failure: Exception | None = None
        self._gateway = GatewayLag(work.cluster, work.observer)
        self._consumer = AIOKafkaConsumer(
            **work.cluster.client,
            group_id=work.cluster.name("twin"),
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=200,
            max_partition_fetch_bytes=_FETCH_BYTES,
            session_timeout_ms=round(1000 * session_timeout),
            heartbeat_interval_ms=round(1000 * heartbeat),
            rebalance_timeout_ms=30_000,  # in which each worker ends its batch and takes snapshots
            metadata_max_age_ms=10_000,  # to learn of new partitions
        )

    def not_ready(self) -> list[str]:
        opened = self._open.copy()
        if not self._in_touch:
            return ["Kafka does not answer"]
        if self._assigned is None:
            return ["partitions are being assigned"]
        restored = self._assigned == set(opened) and all(p.ledger.ready for p in opened.values())
        return [] if restored else ["the stations are being restored"]

    async def run(self, ends: Callable[[Work], bool]) -> None:
        consumer = self._consumer
        consumer.subscribe([self._work.cluster.name("telemetry")], listener=self)
        await consumer.start()
        await self._gateway.start()
        looked_at = 0.0
        while not ends(self._work):
            batches = await self._fetch()
            async with self._busy:
                try:
                    if self._failure:
                        raise self._failure
                    # Records for a partition that is not open yet come again after its seek.
                    for place in batches.keys() & self._open.keys():
                        self._open[place].take(batches[place])
                    await _all(p.advance() for p in self._open.values() if p.can_advance)
                    await _all(map(Partition.keep_up, self._open.values()))
                    await self._open_assigned()
                    if monotonic() - looked_at >= LOOK_EVERY:
                        await _all(map(Partition.settle, self._open.values()))
                        await self._look_at_ends()
                        looked_at = monotonic()
                except Exception as error:
                    self._failure = error  # a ledger may now be ahead of what is stored
                    raise
        await self.on_partitions_revoked(list(self._open))
        await self.abandon()
        if self._failure:
            raise self._failure

    async def _fetch(self) -> dict[TopicPartition, list[ConsumerRecord]]:
        """For the partitions that have nothing waiting."""
        busy = {place for place, partition in self._open.items() if partition.waiting}
        # To name none would mean all, and not to ask at all would count as having hung.
        nowhere = TopicPartition(self._work.cluster.name("telemetry"), -1)
        places = [nowhere, *(self._open.keys() - busy)] if busy else []
        fetching = self._consumer.getmany(*places, timeout_ms=self._patience(), max_records=BATCH)
        try:  # getmany waits out a rebalance whatever its own time-out says
            return dict(await asyncio.wait_for(fetching, 2))
        except TimeoutError:
            return {}

    def _patience(self) -> int:
        """For how many milliseconds to wait for records."""
        partitions = self._open.values()
        if any(partition.can_advance for partition in partitions):
            return 0
        is_unsettled = any(p.ledger.is_solving or not p.ledger.ready for p in partitions)
        return 20 if is_unsettled else 200

    async def abandon(self) -> None:
        for partition in self._begun:
            self._release(partition)
        closing = [self._consumer.stop(), self._gateway.stop(), *(p.close() for p in self._begun)]
        await asyncio.gather(*map(_briefly, closing))

    def _release(self, partition: Partition) -> None:
        self._open.pop(partition.log, None)
        stations = list(partition.ledger.dispatcher.stations)
        self._work.observer.released(partition.log.partition, stations)

    async def _open_assigned(self) -> None:
        places = sorted((self._assigned or set()) - set(self._open))
        if places and places[-1].partition >= self._work.partitions:
            await asyncio.to_thread(ensure_topics, self._work.cluster, None)
        new = [Partition(self._work, place.partition) for place in places]
        self._begun += new
        await _all(partition.open() for partition in new)
        for partition in new:
            self._work.stepper.moved()
            self._consumer.seek(partition.log, partition.ledger.through + 1)
            self._report(partition.log, partition.ledger.through + 1, partition.end)
            self._open[partition.log] = partition

    def _report(self, place: TopicPartition, position: int, end: int) -> None:
        self._work.observer.lag(str(place.partition), position, end)

    async def _look_at_ends(self) -> None:
        """Report the lag, and let the stations keep time."""
        consumer = self._consumer
        try:
            async with asyncio.timeout(5):
                all_forwarded = await self._gateway.look()
                ends = await consumer.end_offsets(list(self._open)) if self._open else {}
                positions = {place: await consumer.position(place) for place in ends}
        except (KafkaError, TimeoutError):
            if self._in_touch:
                log.warning(
                    "Kafka at %s does not answer; waiting for it", self._work.cluster.broker
                )
            self._in_touch = False
            for partition in self._open.values():
                partition.ledger.dispatcher.lost_touch()
            return
        if not self._in_touch:
            log.info("Kafka answers again")
        self._in_touch = True
        for place, end in ends.items():
            partition = self._open[place]
            if partition.waiting:
                positions[place] = partition.waiting[0][0]
            # Records behind another sender's open transaction are waiting too.
            waiting_until = max(end, consumer.highwater(place) or 0)
            ledger = partition.ledger
            owes = ledger.done_through < ledger.through
            self._report(
                place, ledger.done_through + 1 if owes else positions[place], waiting_until
            )
            await partition.keep_time(positions[place], waiting_until, all_forwarded)
        if self._assigned is not None and all(
            positions[place] >= end or self._open[place].ledger.is_full
            for place, end in ends.items()
        ):
            self._work.stepper.moved()

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._assigned, until = None, monotonic() + LAST_WAIT
        async with self._busy:
            for partition in list(self._open.values()):
                if self._failure:
                    return
                try:
                    await partition.finish(until)
                    await partition.close()
                except Exception as error:  # aiokafka would log it and carry on
                    self._failure = error
                else:
                    self._release(partition)
                    self._begun.remove(partition)

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._assigned = set(assigned)
        log.info("assigned partitions %s", sorted(place.partition for place in assigned))


async def _all(works: Iterable[Coroutine[Any, Any, None]]) -> None:
    """Side by side. The first failure cancels the rest, and is raised."""
    try:
        async with asyncio.TaskGroup() as group:
            for work in works:
                group.create_task(work)
    except ExceptionGroup as errors:
        failure = errors.exceptions[0]
        raise failure from failure.__cause__


async def _briefly(closing: Awaitable[None]) -> None:
    """A client that has failed may fail again, or never finish."""
    await asyncio.wait([asyncio.gather(closing, return_exceptions=True)], timeout=5)
