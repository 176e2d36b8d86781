"""Following what the workers publish, for a process that steps no station itself.

1. The snapshots say what stood when they were taken: open advice, alarms, operators' orders.
2. The outputs since then, and some before, are read again. Each says how a thing stands from then
   on, so a repeat does no harm.
3. From there on, topic `snapshots` also tells how far each log has been worked through.
"""

import logging
import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from time import monotonic

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaError

from dutypoint.streams.audit.records import output_in
from dutypoint.streams.backlog import BEHIND_AFTER
from dutypoint.streams.errors import ServiceError
from dutypoint.streams.kafka.cluster import Cluster
from dutypoint.streams.kafka.layout import State, is_snapshot
from dutypoint.streams.kafka.reader import Reader, reader_of
from dutypoint.streams.outputs import TOPICS, Assessment, Output, Rejected
from dutypoint.streams.processor import Observer

log = logging.getLogger("dutypoint")

_LOOK_EVERY = 1.0  # seconds
_COUNT_EVERY = 10.0
_CLOCKS_DIFFER_BY = 120.0
_OF_A_TRANSACTION = 1  # offsets at a log's end that may hold no record


class Feed:
    def __init__(
        self,
        cluster: Cluster,
        observer: Observer,
        restore: Callable[[str, bytes], None],
        take: Callable[[Sequence[Output]], None],
        depth: tuple[int, int],
    ) -> None:
        """`restore` tells the observer what stands in a station's snapshot. `depth` is how many
        past assessments, and how many other outputs, are worth reading."""
        self._cluster, self._observer, self._restore, self._depth = (
            cluster,
            observer,
            restore,
            depth,
        )
        self._take = take
        self._obstacles = ["the topics are being read"]
        self._through: dict[int, int] = {}  # by log
        self._states: dict[int, State] = {}
        self._offsets: dict[TopicPartition, int] = {}

    def not_ready(self) -> list[str]:
        return self._obstacles

    def run(self, stop: threading.Event) -> None:
        """Raises InputError for state that cannot be read. A broker's absence is waited out."""
        options = self._cluster.client | {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "allow_auto_create_topics": False,
            "fetch_max_wait_ms": 100,
            "check_crcs": False,
        }
        while not stop.is_set():
            try:
                with reader_of(self._cluster) as reader, closing(KafkaConsumer(**options)) as tail:
                    self._offsets = self._offsets or self._start(reader)
                    self._follow(reader, tail, self._offsets, stop)
            except (KafkaError, ServiceError) as error:
                self._obstacles = ["Kafka does not answer"]
                log.warning("%s; trying again", error)
                stop.wait(2)

    def _start(self, reader: Reader) -> dict[TopicPartition, int]:
        places, taken = reader.places("snapshots"), {}
        offsets, beginnings = reader.ends(places), reader.beginnings(places)
        self._states = {place.partition: State() for place in places}
        for record in reader.records({p: range(beginnings[p], offsets[p]) for p in places}):
            self._states[record.partition].take(record.key, record.value)
            if is_snapshot(record.key):
                taken[record.partition] = record.timestamp / 1000
        times = list(taken.values())
        for number, state in self._states.items():
            times += [head.unsaved_since for head in state.heads().values() if head.unsaved_since]
            for station, data in state.snapshots().items():
                self._restore(station, data)
            self._note(number)
        since = min(times, default=0.0) - _CLOCKS_DIFFER_BY
        for topic in TOPICS:
            own = reader.places(topic)
            first, ends, recent = (
                reader.beginnings(own),
                reader.ends(own),
                reader.first_since(own, since),
            )
            # Each transaction takes an offset too, and one partition may hold most stations.
            back = min(2 * self._depth[topic != Assessment.topic], 20_000)
            for place in own:
                needed = (recent[place] or (ends[place],))[0]
                wanted = ends[place] if topic == Rejected.topic else min(needed, ends[place] - back)
                offsets[place] = max(wanted, first[place])
        return offsets

    def _follow(
        self,
        reader: Reader,
        tail: KafkaConsumer,
        offsets: dict[TopicPartition, int],
        stop: threading.Event,
    ) -> None:
        """Until `stop`, or until a topic has gained partitions."""
        offsets |= dict.fromkeys(_added(reader, offsets), 0)
        places, logs = list(offsets), reader.places("telemetry")
        topics = {self._cluster.name(topic): topic for topic in TOPICS}
        tail.assign(places)
        for place, offset in offsets.items():
            tail.seek(place, offset)
        found, look_at, current_at = reader.ends(places), 0.0, 0.0
        count_at = monotonic() + _COUNT_EVERY
        while not stop.is_set():
            outputs: list[Output | None] = []
            states: list[ConsumerRecord] = []
            for place, batch in tail.poll(200, max_records=5000).items():
                if topic := topics.get(place.topic):
                    outputs += [output_in(topic, record.value or b"") for record in batch]
                else:
                    states += batch
                offsets[place] = batch[-1].offset + 1
            self._take([output for output in outputs if output])
            self._take_states(states)
            if monotonic() >= count_at:
                count_at = monotonic() + _COUNT_EVERY
                reader.refresh()
                if _added(reader, offsets):
                    return
            if monotonic() >= look_at:
                look_at = monotonic() + _LOOK_EVERY
                self._look(reader.ends(logs))
                # Outputs that wait here may withdraw advice that is being shown.
                waiting = any((tail.position(place, 1000) or 0) < found[place] for place in places)
                if not waiting:
                    found, self._obstacles, current_at = reader.ends(places), [], monotonic()
                elif not self._obstacles and monotonic() - current_at > BEHIND_AFTER:
                    self._obstacles = ["the console is behind what the workers have published"]

    def _take_states(self, records: Sequence[ConsumerRecord]) -> None:
        for record in records:
            if not is_snapshot(record.key):
                self._states.setdefault(record.partition, State()).take(record.key, record.value)
        for number in {record.partition for record in records}:
            if number in self._states and self._states[number].latest:
                self._note(number)

    def _note(self, number: int) -> None:
        state = self._states[number]
        self._through[number] = state.progress().emitted_through
        for name, head in state.heads().items():
            head.report(name, self._observer)
        state.latest.clear()

    def _look(self, ends: dict[TopicPartition, int]) -> None:
        for place, end in ends.items():
            through = self._through.get(place.partition, -1) + 1
            done = end if end - through <= _OF_A_TRANSACTION else through
            self._observer.lag(str(place.partition), done, end)


def _added(reader: Reader, known: Collection[TopicPartition]) -> list[TopicPartition]:
    return [p for topic in ("snapshots", *TOPICS) for p in reader.places(topic) if p not in known]
