"""The stateful path: reads batches of telemetry and keeps a Partition for each one assigned.

It uses aiokafka, Faust's own driver, because a Faust agent acknowledges a message whose processing
failed and publishes outside its transaction.
"""

import asyncio
import logging
from collections.abc import Collection, Sequence
from time import monotonic

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError

from dutypoint.streams.errors import ServiceError
from dutypoint.streams.kafka.partition import Partition
from dutypoint.streams.kafka.topics import Cluster, home_partition
from dutypoint.streams.processor import Observer, Stations

log = logging.getLogger("dutypoint")

BATCH = 500
LOOK_EVERY = 1.0  # seconds between looks at the end of the log
GIVE_UP_AFTER = 120.0  # seconds of no broker, or of lag and no records: aiokafka can stall


class TelemetryConsumer(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self,
        cluster: Cluster,
        partitions: int,
        stations: Sequence[str],
        make: Stations,
        observer: Observer,
    ) -> None:
        self._cluster, self._make, self._observer = cluster, make, observer
        self._homes = {name: home_partition(name, partitions) for name in stations}
        self._assigned: set[TopicPartition] | None = None  # None during a rebalance
        self._open: dict[TopicPartition, Partition] = {}
        self._busy = asyncio.Lock()
        self._stopping = False
        self._in_touch = True
        self._well_at = monotonic()
        self._failure: Exception | None = None

    @property
    def ready(self) -> bool:
        """From any thread."""
        opened = self._open.copy()
        return (
            self._in_touch
            and self._assigned == set(opened)
            and all(p.ready for p in opened.values())
        )

    def stop(self) -> None:
        self._stopping = True

    async def run(self) -> None:
        """Until `stop`. Any failure to send or commit is raised, and must end the process."""
        consumer = AIOKafkaConsumer(
            bootstrap_servers=self._cluster.servers,
            group_id=self._cluster.name("twin"),
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=200,
            heartbeat_interval_ms=1000,
        )
        consumer.subscribe([self._cluster.name("telemetry")], listener=self)
        await consumer.start()
        looked_at = 0.0
        while not self._stopping:
            try:  # getmany waits out a rebalance whatever its own time-out says
                batches = await asyncio.wait_for(
                    consumer.getmany(timeout_ms=200, max_records=BATCH), 2
                )
            except TimeoutError:
                batches = {}
            async with self._busy:
                if self._failure:
                    raise self._failure
                for place, records in batches.items():
                    # Records for a partition that is not open yet come again after its seek.
                    if place in self._open:
                        await self._open[place].process(records)
                        self._well_at = monotonic()
                await self._open_assigned(consumer)
                if monotonic() - looked_at >= LOOK_EVERY:
                    await self._look_at_ends(consumer)
                    looked_at = monotonic()
        await self.on_partitions_revoked(list(self._open))
        await consumer.stop()
        if self._failure:
            raise self._failure

    async def _open_assigned(self, consumer: AIOKafkaConsumer) -> None:
        new = [
            Partition(self._cluster, place.partition, self._homes, self._make, self._observer)
            for place in sorted((self._assigned or set()) - set(self._open))
        ]
        await asyncio.gather(*(partition.open() for partition in new))
        for partition in new:
            consumer.seek(partition.log, partition.through + 1)
            self._open[partition.log] = partition

    async def _look_at_ends(self, consumer: AIOKafkaConsumer) -> None:
        """Report the lag, and let the stations keep time."""
        try:
            async with asyncio.timeout(5):
                ends = await consumer.end_offsets(list(self._open)) if self._open else {}
                positions = {place: await consumer.position(place) for place in ends}
        except (KafkaError, TimeoutError):
            if self._in_touch:
                log.warning("Kafka at %s does not answer; waiting for it", self._cluster.broker)
            self._in_touch = False
            for partition in self._open.values():
                partition.dispatcher.lost_touch()
        else:
            self._in_touch = True
            for place, end in ends.items():
                self._observer.lag(place.partition, max(end - positions[place], 0))
                await self._open[place].keep_time(positions[place], end)
            if all(positions[place] >= end for place, end in ends.items()):
                self._well_at = monotonic()
        if monotonic() - self._well_at > GIVE_UP_AFTER:
            raise ServiceError(f"nothing could be read for {GIVE_UP_AFTER:.0f} s")

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._assigned = None
        async with self._busy:
            while self._open:
                place, partition = self._open.popitem()
                try:
                    await partition.checkpoint()
                    await partition.close()
                except Exception as error:  # aiokafka would log it and carry on
                    self._failure = error
                self._observer.released(place.partition, list(partition.dispatcher.stations))

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._assigned = set(assigned)
        log.info("assigned partitions %s", sorted(place.partition for place in assigned))
