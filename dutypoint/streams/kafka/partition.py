"""One partition of the input log: its stations, and the transactions that publish their outputs.

1. Start the partition's own transactional producer. That fences the previous owner.
2. Read the snapshots and the marker, and step on from the snapshots' offset, muted up to the
   marker's `emitted_through`.
3. Commit each batch's outputs together with a new marker, and now and then with snapshots.
"""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from dutypoint.streams.dispatcher import Dispatcher, admit
from dutypoint.streams.errors import InputError
from dutypoint.streams.inputs import Keyed, Refusal
from dutypoint.streams.kafka.topics import MAX_RECORD_BYTES, Cluster
from dutypoint.streams.outputs import Output, Rejected
from dutypoint.streams.processor import Observer, Stations

log = logging.getLogger("dutypoint")

FORMAT = 1
_MARKER_KEY = b"marker"
_STATION_KEY = b"station:"


class Marker(msgspec.Struct):
    v: int
    snapshot_through: int
    emitted_through: int


@dataclass
class _Work:
    """What one transaction will hold."""

    records: int = 0
    outputs: list[tuple[int, Output]] = field(default_factory=list)  # with the causing offset
    to_log: list[Keyed] = field(default_factory=list)
    snapshots: dict[str, bytes] | None = None


class Partition:
    def __init__(
        self,
        cluster: Cluster,
        number: int,
        homes: dict[str, int],
        make: Stations,
        observer: Observer,
    ) -> None:
        self.log = TopicPartition(cluster.name("telemetry"), number)
        self.dispatcher = Dispatcher([name for name in homes if homes[name] == number], make)
        self.through = -1  # the last offset stepped
        self._cluster, self._homes, self._observer = cluster, homes, observer
        self._marker = Marker(FORMAT, -1, -1)
        self._end = 0  # of the log, at the last look
        self._producer = AIOKafkaProducer(
            bootstrap_servers=cluster.servers,
            transactional_id=cluster.name(f"twin-{number}"),
            max_request_size=MAX_RECORD_BYTES,
        )

    @property
    def ready(self) -> bool:
        return self.through >= self._marker.emitted_through

    async def open(self) -> None:
        await self._producer.start()
        place = TopicPartition(self._cluster.name("snapshots"), self.log.partition)
        reader = AIOKafkaConsumer(
            bootstrap_servers=self._cluster.servers,
            isolation_level="read_committed",
            enable_auto_commit=False,
            fetch_max_wait_ms=50,
        )
        latest: dict[bytes, bytes] = {}
        async with reader:
            reader.assign([place, self.log])
            reader.pause(self.log)
            await reader.seek_to_beginning(place)
            ends = await reader.end_offsets([place, self.log])
            while await reader.position(place) < ends[place]:
                for record in (await reader.getmany(place, timeout_ms=50)).get(place, []):
                    latest[record.key] = record.value
            oldest = (await reader.beginning_offsets([self.log]))[self.log]
        self._end = ends[self.log]
        try:
            await asyncio.to_thread(self._restore, latest, oldest, ends[self.log])
        except (InputError, msgspec.DecodeError) as error:
            raise InputError(f"{place.topic}, partition {place.partition}: {error}") from None

    def _restore(self, latest: dict[bytes, bytes], oldest: int, end: int) -> None:
        if not latest.get(_MARKER_KEY):
            return
        self._marker = msgspec.json.decode(latest[_MARKER_KEY], type=Marker)
        if self._marker.v > FORMAT:
            raise InputError(
                f"format {self._marker.v} is newer than this program; upgrade Dutypoint"
            )
        if self._marker.emitted_through >= end:
            raise InputError(
                f"it belongs to a longer {self.log.topic} than there is now; "
                "start afresh under another --topic-prefix"
            )
        self.through = self._marker.snapshot_through
        if oldest > self.through + 2:  # one offset may be a transaction's own marker
            log.warning(
                "%s: Kafka has deleted offsets %d to %d", self.log, self.through + 1, oldest - 1
            )
        for key, snapshot in latest.items():
            if key and snapshot and key.startswith(_STATION_KEY):
                self.dispatcher.restore(key.removeprefix(_STATION_KEY).decode(), snapshot)

    async def process(self, records: Sequence[ConsumerRecord]) -> None:
        # Off the event loop, so that a slow solve starves no heartbeat.
        await self._commit(await asyncio.to_thread(self._step, records))

    def _step(self, records: Sequence[ConsumerRecord]) -> _Work:
        work = _Work()
        for record in records:
            message = record.value or b""
            origin = f"{self.log.topic}:{self.log.partition}:{record.offset}"
            outputs: list[Output] = []
            astray = []
            try:
                admitted = admit(message, self._homes)
            except Refusal as refusal:
                outputs = [Rejected.of(message, origin, refusal.reason, refusal.detail)]
            else:
                if admitted.station in self.dispatcher.stations:
                    outputs = self.dispatcher.deliver(admitted, origin)
                else:  # librdkafka hashes keys differently; a station must still have one log
                    astray = [Keyed(admitted.station, message)]
            if record.offset > self._marker.emitted_through:
                work.records += 1
                work.outputs += [(record.offset, output) for output in outputs]
                work.to_log += astray
            else:
                self._observer.resumed(outputs)
            self.through = record.offset
        if self.dispatcher.snapshot_due or not self.dispatcher.stations:
            work.snapshots = self.dispatcher.snapshots()
        return work

    async def keep_time(self, position: int, end: int) -> None:
        """Append the records that are due. A busy log never ends, so to have reached the end that
        it had at the last look is to have caught up."""
        caught_up, self._end = position >= min(end, self._end), end
        if due := self.ready and self.dispatcher.records_due(caught_up):
            await self._commit(_Work(to_log=due))

    async def checkpoint(self) -> None:
        if self.through > self._marker.snapshot_through:
            await self._commit(_Work(snapshots=await asyncio.to_thread(self.dispatcher.snapshots)))

    async def close(self) -> None:
        await self._producer.stop()

    async def _commit(self, work: _Work) -> None:
        name, send, here = self._cluster.name, self._producer.send, self.log.partition
        marker = Marker(
            FORMAT,
            self._marker.snapshot_through if work.snapshots is None else self.through,
            max(self._marker.emitted_through, self.through),
        )
        async with self._producer.transaction():
            sent = [
                await send(
                    name(output.topic),
                    msgspec.json.encode(output),
                    key=(output.station or str(here)).encode(),
                    headers=[("offset", str(offset).encode())],
                )
                for offset, output in work.outputs
            ]
            for station, message in work.to_log:
                sent.append(
                    await send(self.log.topic, message, station.encode(), self._homes[station])
                )
            for station, data in (work.snapshots or {}).items():
                sent.append(
                    await send(name("snapshots"), data, _STATION_KEY + station.encode(), here)
                )
            sent.append(
                await send(name("snapshots"), msgspec.json.encode(marker), _MARKER_KEY, here)
            )
            await asyncio.gather(*sent)  # a send that the broker refused shows nowhere else
            # Only for tools that watch a group's lag: a restore goes by the marker.
            await self._producer.send_offsets_to_transaction(
                {self.log: marker.emitted_through + 1}, name("twin")
            )
        self._marker = marker
        self._observer.committed(work.records, [output for _, output in work.outputs])
