"""The hash chain of a station's outputs, as it is stored beside them.

Links are numbered from 1. Each one's hash covers the hash before it and all that is stored of it. A
link is an output or a checkpoint: a snapshot that is kept, from which an audit recomputes.

The chain lies beside the records and not in them, so that a replay's files equal the topics.
"""

import hashlib
from typing import NamedTuple

from msgspec import Struct

from dutypoint.streams.processor import Observer

CHECKPOINTS = "checkpoints"  # in the place of a topic


def unowned(log: int) -> str:
    """The chain of a log's rejections that belong to no station. No station can have this name."""
    return f"(log {log})"


class Head(Struct, kw_only=True):
    """How far a chain has got. Its field names are a stored format."""

    log: int  # the partition; 0 in a journal
    length: int = 0
    hash: str = ""
    inputs: str = ""  # a running hash of the records taken in
    through: int = -1  # the position of the last of them
    written: float = 0.0  # when, by the wall clock
    snapshot_through: int = -1  # the position up to which its stored snapshot has read the log
    unsaved_since: float | None = None  # when it took the first record after that
    heard: float | None = None  # likewise, of the last that was telemetry
    clock: tuple[int, float] | None = None  # the station's, and when it last moved
    served: bool = True  # false while the plant file lacks the station
    # Since the last checkpoint:
    installation: str = ""  # a hash of what has been computing
    checkpointed: float = 0.0
    allowance: int = 0  # bytes until the next
    earliest: int | None = None  # event time
    latest: int | None = None

    def report(self, station: str, observer: Observer) -> None:
        if self.heard is not None:
            observer.heard(station, self.heard)
        if self.clock:
            observer.clock(station, *self.clock)


class Checkpoint(Struct, kw_only=True, frozen=True):
    """The record of a checkpoint's link."""

    before: Head
    written: float
    installation: dict[str, str]
    snapshot: str  # its hash


class Link(NamedTuple):
    chain: str
    number: int
    position: int  # of the input that caused an output; of the last input before a checkpoint
    topic: str
    record: bytes
    hash: str

    def hash_after(self, previous: str) -> str:
        return _hash(previous, self.chain, self.number, self.position, self.topic, self.record)


def _hash(previous: str, chain: str, number: int, position: int, topic: str, record: bytes) -> str:
    return digest(f"{previous}\n{chain}\n{number}\n{position}\n{topic}\n".encode() + record)


def extend(head: Head, chain: str, position: int, topic: str, record: bytes) -> Link:
    head.length += 1
    head.hash = _hash(head.hash, chain, head.length, position, topic, record)
    return Link(chain, head.length, position, topic, record, head.hash)


def with_input(previous: str, position: int, message: bytes) -> str:
    return hashlib.sha256(f"{previous}\n{position}\n".encode() + message).hexdigest()


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
