"""Reading what is committed, outside any consumer group."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from time import monotonic, sleep
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaError, KafkaTimeoutError

from dutypoint.streams.errors import ServiceError
from dutypoint.streams.kafka.cluster import Cluster

# Seconds without progress. Kafka itself aborts a dead worker's transaction after a minute.
_PATIENCE = 120.0
_ASK_FOR = 2000  # ms, before it looks for the partitions' leaders again


@contextmanager
def reader_of(cluster: Cluster) -> Iterator["Reader"]:
    options = cluster.client | {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "allow_auto_create_topics": False,
        "fetch_max_wait_ms": 100,
        "check_crcs": False,  # slow in Python, and the hashes say more
    }
    try:
        with (
            closing(KafkaConsumer(**options, isolation_level="read_committed")) as committed,
            closing(KafkaConsumer(**options)) as uncommitted,
        ):
            yield Reader(cluster, committed, uncommitted)
    except KafkaError as error:
        raise ServiceError(cluster.unusable(error)) from None


class Reader:
    def __init__(
        self, cluster: Cluster, committed: KafkaConsumer, uncommitted: KafkaConsumer
    ) -> None:
        self._cluster, self._committed, self._uncommitted = cluster, committed, uncommitted
        self._topics = committed.topics()

    def refresh(self) -> None:
        """Learn of partitions that have been added."""
        self._topics = self._committed.topics()

    def places(self, topic: str) -> list[TopicPartition]:
        """None for a topic that does not exist."""
        name = self._cluster.name(topic)
        numbers = self._committed.partitions_for_topic(name) if name in self._topics else ()
        return [TopicPartition(name, number) for number in sorted(numbers)]

    def beginnings(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return self._ask(self._uncommitted, KafkaConsumer.beginning_offsets, places)

    def ends(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        """Beyond open transactions too, so that to read up to them is to wait for those."""
        return self._ask(self._uncommitted, KafkaConsumer.end_offsets, places)

    def settled_ends(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        """Up to the first transaction that is still open."""
        return self._ask(self._committed, KafkaConsumer.end_offsets, places)

    def first_since(
        self, places: Sequence[TopicPartition], when: float
    ) -> dict[TopicPartition, tuple[int, float] | None]:
        """The offset and the time of the first record stored since a time."""
        asked = dict.fromkeys(places, max(round(1000 * when), 0))
        self.ends(places)  # waits for leaders: without one, a partition would seem to have none
        found = self._ask(self._uncommitted, KafkaConsumer.offsets_for_times, asked)
        return {place: at and (at.offset, at.timestamp / 1000) for place, at in found.items()}

    def _ask(
        self, consumer: KafkaConsumer, question: Callable[..., Any], places: Collection[Any]
    ) -> dict[TopicPartition, Any]:
        """Leaders move when a broker leaves or returns. Left alone, kafka-python keeps asking the
        old one, and raises KeyError for a partition that has none at the moment."""
        began, wait = monotonic(), _ASK_FOR
        while places:
            try:
                return dict(question(consumer, places, timeout_ms=wait))
            except (KafkaTimeoutError, KeyError):
                if monotonic() - began > _PATIENCE:
                    cause = f"a partition has had no leader for {_PATIENCE:.0f} s"
                    raise ServiceError(self._cluster.unusable(cause)) from None
            sleep(0.1)
            consumer.topics()
            wait += _ASK_FOR  # a distant broker may just be slow
        return {}

    def records(self, offsets: Mapping[TopicPartition, range]) -> Iterator[ConsumerRecord]:
        """In order within each partition. One such iterator may be in use at a time."""
        consumer = self._committed
        left = {place: wanted for place, wanted in offsets.items() if wanted}
        if not left:
            return
        consumer.assign(list(left))
        consumer.resume(*left)
        for place, wanted in left.items():
            consumer.seek(place, wanted.start)
        moved_at = monotonic()
        while left:
            for place, batch in consumer.poll(100, max_records=5000).items():
                yield from (record for record in batch if record.offset in offsets[place])
                moved_at = monotonic()
            for place in [
                place for place in left if (consumer.position(place, 1000) or 0) >= left[place].stop
            ]:
                consumer.pause(place)
                del left[place]
            if monotonic() - moved_at > _PATIENCE:
                raise ServiceError(self._cluster.unusable(f"nothing came for {_PATIENCE:.0f} s"))

    def everything(self, places: Sequence[TopicPartition]) -> Iterator[ConsumerRecord]:
        beginnings, ends = self.beginnings(places), self.ends(places)
        return self.records({place: range(beginnings[place], ends[place]) for place in places})
