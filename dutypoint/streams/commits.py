"""What a ledger gives its runtime to store, and what it gets back at a start."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import msgspec

from dutypoint.streams.chain import Head, Link
from dutypoint.streams.inputs import Keyed
from dutypoint.streams.outputs import Output

Entry = tuple[int, bytes, str]  # of an input log: a position, its message, and its origin in words


class Progress(msgspec.Struct, frozen=True):
    """Positions in the log that hold for all of its stations. One's own head may be further."""

    snapshot_through: int
    emitted_through: int
    unchained_through: int  # outputs up to here were stored in format 1, which has no chain
    forwarded_through: int = -1  # the last record that was passed on to another log


@dataclass(frozen=True)
class Saved:
    progress: Progress
    snapshots: dict[str, bytes]  # each is taken out as it is restored, to free its memory
    heads: dict[str, Head]
    # A station's checkpoints, as (position, snapshot), newest first and as far as the log reaches.
    checkpoints: Callable[[str], Iterable[tuple[int, bytes]]]


@dataclass
class Commit:
    progress: Progress
    records: int = 0
    outputs: list[Output] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)  # one for each output
    checkpoints: list[tuple[Link, bytes]] = field(default_factory=list)
    heads: dict[str, Head] = field(default_factory=dict)
    snapshots: dict[str, bytes] = field(default_factory=dict)  # each one's head says of when
    to_log: list[Keyed] = field(default_factory=list)
