"""One partition of the input log: its ledger, and the transactions that store what that commits.

1. Start the partition's own transactional producer. That fences the previous owner.
2. Only then read the snapshots, heads and marker, which nobody else can change any more.
3. Send each Commit as one transaction, the marker last. Meanwhile the next batch is stepped. After
   a transaction has failed, no other is begun.
"""

import asyncio
import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import itemgetter

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.errors import BrokerResponseError, ProducerFenced

from dutypoint.streams.chain import Link, unowned
from dutypoint.streams.commits import Commit, Entry, Saved
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.errors import Damaged, InputError, ServiceError
from dutypoint.streams.guard import surviving
from dutypoint.streams.kafka import layout
from dutypoint.streams.kafka.batches import BATCH_BYTES, Outgoing, send_all
from dutypoint.streams.kafka.checkpoints import checkpoints_in, snapshot_in
from dutypoint.streams.kafka.reader import reader_of
from dutypoint.streams.kafka.topics import MAX_RECORD_BYTES
from dutypoint.streams.kafka.work import Work
from dutypoint.streams.ledger import Ledger

log = logging.getLogger("dutypoint")


class Partition:
    def __init__(self, work: Work, number: int) -> None:
        self.log = TopicPartition(work.cluster.name("telemetry"), number)
        self._work, self._cluster, self._stepper = work, work.cluster, work.stepper
        own = [name for name, home in work.homes.items() if home == number]
        dispatcher = Dispatcher(own, work.make, work.homes)
        self.ledger = Ledger(dispatcher, work.observer, work.retention, number)
        self.end = 0  # of the log, at the last look
        self.waiting: list[Entry] = []  # fetched, and not yet stepped
        self._parts: dict[str, int] = {}  # of each stored snapshot
        self._sending: asyncio.Task[None] | None = None  # the last transaction
        self._producer = AIOKafkaProducer(
            **work.cluster.client,
            transactional_id=work.cluster.name(f"twin-{number}"),
            max_request_size=MAX_RECORD_BYTES,
            max_batch_size=BATCH_BYTES,
        )

    async def open(self) -> None:
        await self._producer.start()
        async with self._stepper.turn:
            await self._read_state()

    async def _read_state(self) -> None:
        place = TopicPartition(self._cluster.name("snapshots"), self.log.partition)
        reader = AIOKafkaConsumer(
            **self._cluster.client,
            isolation_level="read_committed",
            enable_auto_commit=False,
            fetch_max_wait_ms=50,
        )
        state = layout.State()
        async with reader:
            reader.assign([place, self.log])
            reader.pause(self.log)
            await reader.seek_to_beginning(place)
            ends = await reader.end_offsets([place])
            # On to the high watermark: the last owner's commit may still be on its way there.
            while await reader.position(place) < max(ends[place], reader.highwater(place) or 0):
                for record in (await reader.getmany(place, timeout_ms=50)).get(place, []):
                    state.take(record.key, record.value)
                    self._stepper.moved()
            # Only now: if this worker was frozen meanwhile, it has read a successor's later state.
            ends = await reader.end_offsets([self.log])
            oldest = await reader.beginning_offsets([place, self.log])
        state.finish()
        self.end, self._parts = ends[self.log], state.parts()
        try:
            if oldest[place] and not state.latest:
                raise Damaged(
                    "Kafka has deleted the stations' state, as it does if the topic is not "
                    "compacted; restore the topic, or start afresh under another --topic-prefix"
                )
            await self._stepper.run(self._restore, state, oldest[self.log])
        except InputError as error:
            raise InputError(f"{place.topic}, partition {place.partition}: {error}") from None

    def _restore(self, state: layout.State, oldest: int) -> None:
        progress, ledger = state.progress(), self.ledger
        heads = state.heads()
        if max([progress.emitted_through, *(head.through for head in heads.values())]) >= self.end:
            raise InputError(
                f"it belongs to a longer {self.log.topic} than there is now; "
                "start afresh under another --topic-prefix"
            )
        if layout.spread_in(state.latest.get(layout.MARKER)) not in (None, self._work.spread):
            raise ServiceError(f"{self.log.topic} gained partitions while this worker started")
        saved = Saved(progress, state.snapshots(), heads, lambda n: self._checkpoints(n, oldest))
        state.latest.clear()
        ledger.restore(saved)
        if oldest > ledger.through + 1:
            if oldest > ledger.through + 2:  # one offset may be a transaction's own marker
                gone = f"{ledger.through + 1} to {oldest - 1}"
                log.error(
                    "Kafka has deleted offsets %s of partition %d unread", gone, self.log.partition
                )
            ledger.skip_to(oldest - 1)

    def _checkpoints(self, station: str, oldest: int) -> Iterator[tuple[int, bytes]]:
        with reader_of(self._cluster) as reader:
            found = [
                (link.position, parts)
                for link, parts in checkpoints_in(reader).items()
                if link.chain == station and link.position + 1 >= oldest
            ]
            for position, parts in sorted(found, reverse=True):
                yield position, snapshot_in(reader, parts)

    def take(self, records: Sequence[ConsumerRecord]) -> None:
        origin = layout.origin_of(self.log.topic, self.log.partition, 0).removesuffix("0")
        self.waiting += [(r.offset, r.value or b"", f"{origin}{r.offset}") for r in records]

    @property
    def can_advance(self) -> bool:
        return bool(self.waiting and not self.ledger.is_full) or self.ledger.has_work

    async def advance(self) -> None:
        """Step as much of what is waiting as the ledger has time for, and send that off."""
        async with self._stepper.turn:
            commit = await self._stepper.run(self.ledger.step, self.waiting)
            del self.waiting[: bisect_right(self.waiting, self.ledger.through, key=itemgetter(0))]
            if commit.snapshots or commit.checkpoints:
                await self._commit(commit)
                return
        await self._begin(commit)

    async def keep_up(self) -> None:
        """Commit a few snapshots and checkpoints, if any are due."""
        if commit := await self._stepper.run(self.ledger.upkeep):
            await self._begin(commit)

    async def keep_time(self, position: int, end: int, all_forwarded: bool) -> None:
        """Append the records that are due. A busy log never ends, so to have reached the end that
        it had at the last look is to have caught up."""
        caught_up, self.end = position >= min(end, self.end), end
        if due := self.ledger.records_due(caught_up and all_forwarded):
            await self._commit(due)

    async def finish(self, until: float) -> None:
        await self.settle()
        if last := await self._stepper.run(self.ledger.last, until):
            await self._commit(last)

    async def close(self) -> None:
        if self._sending:
            self._sending.cancel()
            await asyncio.gather(self._sending, return_exceptions=True)
        await self._producer.stop()

    async def settle(self) -> None:
        """Wait until all that has been stepped is stored. Raises the error if it cannot be."""
        if self._sending:
            await self._sending

    async def _begin(self, commit: Commit) -> None:
        await self.settle()
        self._sending = asyncio.create_task(self._send(commit))

    async def _commit(self, commit: Commit) -> None:
        await self._begin(commit)
        await self.settle()

    def _records(self, commit: Commit) -> Iterator[Outgoing]:
        work, name, here = self._work, self._cluster.name, self.log.partition
        of_no_station = unowned(here)

        def outgoing(link: Link, value: bytes, headers: layout.Headers) -> Outgoing:
            key = str(here) if link.chain == of_no_station else link.chain
            return Outgoing(name(link.topic), key.encode(), value, headers)

        for link, snapshot in commit.checkpoints:
            for part, headers in layout.checkpoint_records(link, snapshot):
                yield outgoing(link, part, headers)
        for link in commit.links:
            yield outgoing(link, link.record, layout.headers_of(link))
        for station, message in commit.to_log:
            yield Outgoing(self.log.topic, station.encode(), message, (), work.homes[station])
        for key, value in layout.state_records(commit, work.spread, self._parts):
            yield Outgoing(name("snapshots"), key, value, (), here)

    async def _send(self, commit: Commit) -> None:
        work, name = self._work, self._cluster.name
        async with self._producer.transaction():
            # A send that the broker refused shows nowhere else.
            for topic, answer in await send_all(self._producer, self._records(commit)):
                if _is_refusal(answer):
                    raise ServiceError(f"Kafka refused a record for {topic}: {answer!r}")
                if isinstance(answer, BaseException):
                    raise answer
            # Only for tools that watch a group's lag: a restore goes by the marker.
            await self._producer.send_offsets_to_transaction(
                {self.log: commit.progress.emitted_through + 1}, name("twin")
            )
        self._stepper.moved()
        with surviving("showing outputs"):
            work.observer.committed(commit.records, commit.outputs)


def _is_refusal(answer: object) -> bool:
    """Of the record itself, which a new transaction would meet again."""
    return isinstance(answer, BrokerResponseError) and not (answer.retriable or is_fenced(answer))


def is_fenced(error: BaseException) -> bool:
    """Another producer has taken the partition, or Kafka has given up on this one's transaction."""
    codes = (47, 48, 49, 90)  # a stale epoch, transaction state or producer id; fenced
    return isinstance(error, ProducerFenced) or getattr(error, "errno", None) in codes
