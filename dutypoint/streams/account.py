"""One station's share of a ledger: its chain, how far it has got, and the records that it owes."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from dutypoint.streams import chain, guard
from dutypoint.streams.chain import CHECKPOINTS, Checkpoint, Head
from dutypoint.streams.commits import Commit, Entry, Saved
from dutypoint.streams.errors import Damaged
from dutypoint.streams.inputs import Record
from dutypoint.streams.outputs import Alarm, Output, Rejected
from dutypoint.streams.processor import Processor
from dutypoint.streams.times import to_micros

log = logging.getLogger("dutypoint")

# Bytes of records between checkpoints: at least these, and a multiple of a checkpoint's own size.
LEAST_ALLOWANCE = 1_000_000
ALLOWANCE_PER_BYTE = 10


class Installation(NamedTuple):
    versions: dict[str, str]
    hash: str


class Account:
    """Without a station, it is that of the log's rejections that belong to none."""

    def __init__(self, name: str, station: Processor | None, log_number: int) -> None:
        self.name, self.station = name, station
        self.head = Head(log=log_number)
        self.is_stored = False  # whether an earlier run left anything of it
        self.has_snapshot = False
        # Positions: what its state held at the start, and whose outputs were public by then.
        self.restored = self.published = -1
        self.owed: deque[Entry] = deque()  # a slow step's record, and those that came after it

    def restore(self, saved: Saved) -> None:
        """Raises InputError."""
        name, progress = self.name, saved.progress
        self.head = saved.heads.get(name, self.head)
        self.is_stored = name in saved.heads or name in saved.snapshots
        self.published = max(progress.emitted_through, self.head.through)
        self.restored = max(progress.snapshot_through, self.head.snapshot_through)
        if self.station is None:
            return
        try:
            if name in saved.snapshots:
                guard.restore(self.station, saved.snapshots.pop(name))
                self.has_snapshot = True
            elif name in saved.heads:
                raise Damaged("a snapshot is missing")
            elif saved.heads:  # new to the plant file: what it sent so far was rejected
                self.restored = progress.emitted_through
        except Damaged as damage:
            self._rebuild(self.station, saved, damage)

    def _rebuild(self, station: Processor, saved: Saved, damage: Damaged) -> None:
        for position, snapshot in saved.checkpoints(self.name):
            try:
                guard.restore(station, snapshot)
            except Damaged:
                continue
            log.error("%s: %s; rebuilding it from the log after %d", self.name, damage, position)
            self.head.installation = ""  # it may have been another installation's work
            self.restored = position
            return
        raise Damaged(
            f"station {self.name}: {damage}, and no checkpoint can stand in for it; nothing was "
            "changed, so restore the data from a backup"
        ) from None

    def snapshot(self) -> bytes | None:
        """None if it fails. A restart then begins further back in the log."""
        with guard.surviving(f"{self.name}: taking a snapshot"):
            return self.station.snapshot() if self.station else b""
        return None

    def checkpoint(
        self, commit: Commit, position: int, snapshot: bytes, now: float, under: Installation
    ) -> None:
        head = commit.heads[self.name] = self.head
        checkpoint = Checkpoint(
            before=head, written=now, installation=under.versions, snapshot=chain.digest(snapshot)
        )
        link = chain.extend(head, self.name, position, CHECKPOINTS, msgspec.json.encode(checkpoint))
        commit.checkpoints.append((link, snapshot))
        head.installation, head.served = under.hash, True
        head.checkpointed = head.written = now
        head.allowance = max(LEAST_ALLOWANCE, ALLOWANCE_PER_BYTE * len(snapshot)) + reserve()
        head.earliest = head.latest = None

    def take(
        self,
        commit: Commit,
        entry: Entry,
        record: Record,
        outputs: Sequence[tuple[Output, bytes]],
        now: float,
    ) -> None:
        """The station has been stepped through this record."""
        head, (position, message, origin) = self.head, entry
        head.inputs = chain.with_input(head.inputs, position, message)
        head.allowance -= len(message)
        if head.unsaved_since is None:
            head.unsaved_since = now
        # A station all of whose data is rejected is stale.
        if record.control is None and not (outputs and _reject(outputs, origin)):
            head.heard = now
        self.publish(commit, position, outputs, now)
        if self.station is not None and (clock := self.station.clock) is not None:
            _cover(head, clock)
            if head.clock is None or head.clock[0] != clock:
                head.clock = clock, now

    def publish(
        self, commit: Commit, position: int, outputs: Sequence[tuple[Output, bytes]], now: float
    ) -> None:
        head = commit.heads[self.name] = self.head
        head.through, head.written = position, now
        commit.records += 1
        for output, record in outputs:
            commit.outputs.append(output)
            commit.links.append(chain.extend(head, self.name, position, output.topic, record))
            head.allowance -= len(record)
            if not isinstance(output, Rejected):
                _cover(head, to_micros(output.time))


def reserve() -> int:
    """Bytes beyond the allowance, in which a quiet moment can be found for the checkpoint."""
    return LEAST_ALLOWANCE // 2


def tell_of_an_error(outputs: Sequence[tuple[Output, bytes]]) -> bool:
    """With an alarm, which a station that fails on every record raises only once."""
    first = outputs[0][0]
    failed = isinstance(first, Rejected) and first.reason == "error"
    return failed and any(isinstance(output, Alarm) for output, _ in outputs)


def _reject(outputs: Sequence[tuple[Output, bytes]], origin: str) -> bool:
    return any(isinstance(one, Rejected) and one.origin == origin for one, _ in outputs)


def _cover(head: Head, event_time: int) -> None:
    if head.earliest is None or event_time < head.earliest:
        head.earliest = event_time
    if head.latest is None or event_time > head.latest:
        head.latest = event_time
