"""How a ledger's state and its chains lie in Kafka records. All of this is a stored format."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from dutypoint.streams.chain import CHECKPOINTS, Head, Link
from dutypoint.streams.commits import Commit, Progress
from dutypoint.streams.errors import Damaged, InputError

T = TypeVar("T")

FORMAT = 3  # 2 has each snapshot in one record, all of one position, and its marker no `spread`
MARKER, _SNAPSHOT, _PART, _HEAD = b"marker", b"station:", b"part:", b"head:"
PART_BYTES = 900_000  # with its key and headers, within a broker's default limit of 1 MB

Headers = Sequence[tuple[str, bytes]]


class _Version(msgspec.Struct):
    v: int


class _Marker(_Version):
    snapshot_through: int
    emitted_through: int
    unchained_through: int | None = None  # format 1 has none
    forwarded_through: int = -1
    spread: int | None = None  # over so many partitions of the log; see homes.py


def split(snapshot: bytes) -> Iterator[bytes]:
    """Into one part or more."""
    return (snapshot[at : at + PART_BYTES] for at in range(0, len(snapshot) or 1, PART_BYTES))


def _key(station: str, part: int) -> bytes:
    return (b"%s%d:" % (_PART, part) if part else _SNAPSHOT) + station.encode()


def station_in(key: bytes | None) -> str | None:
    """For the key of a snapshot's first part."""
    if key and key.startswith(_SNAPSHOT):
        return key.removeprefix(_SNAPSHOT).decode(errors="replace")
    return None


def is_snapshot(key: bytes | None) -> bool:
    return (key or b"").startswith((_SNAPSHOT, _PART))


def spread_in(marker: bytes | None) -> int | None:
    try:
        return msgspec.json.decode(marker or b"", type=_Marker).spread
    except msgspec.DecodeError:
        return None  # whoever restores from it says so


def state_records(
    commit: Commit, spread: int, parts: dict[str, int]
) -> Iterable[tuple[bytes, bytes | None]]:
    """The keys and values for topic `snapshots`. The marker ends them.

    `parts` counts those of each station's stored snapshot, and is brought up to date.
    """
    for station, data in commit.snapshots.items():
        count = 0
        for count, part in enumerate(split(data), start=1):
            yield _key(station, count - 1), part
        for surplus in range(count, parts.get(station, 0)):
            yield _key(station, surplus), None
        parts[station] = count
    for chain, head in commit.heads.items():
        yield _HEAD + chain.encode(), msgspec.json.encode(head)
    progress = msgspec.structs.asdict(commit.progress)
    yield MARKER, msgspec.json.encode(_Marker(FORMAT, **progress, spread=spread))


@dataclass
class State:
    """Gathered from one partition of topic `snapshots`, a whole transaction at a time."""

    latest: dict[bytes, bytes] = field(default_factory=dict)
    _pending: dict[bytes, bytes] = field(default_factory=dict)

    def take(self, key: bytes | None, value: bytes | None) -> None:
        self._pending[key or b""] = value or b""
        if key == MARKER:
            self.finish()

    def finish(self) -> None:
        """For a reader that knows that nobody is writing."""
        self.latest |= self._pending
        self._pending.clear()

    def _under(self, prefix: bytes) -> dict[str, bytes]:
        return {
            key.removeprefix(prefix).decode(errors="replace"): value
            for key, value in self.latest.items()
            if key.startswith(prefix) and value
        }

    def snapshots(self) -> dict[str, bytes]:
        return {
            name: b"".join(self.latest[_key(name, part)] for part in range(count))
            for name, count in self.parts().items()
        }

    def parts(self) -> dict[str, int]:
        """How many each station's snapshot has."""
        counts = {}
        for name in self._under(_SNAPSHOT):
            counts[name] = 0
            while self.latest.get(_key(name, counts[name])):
                counts[name] += 1
        return counts

    def heads(self) -> dict[str, Head]:
        return {
            name: _decoded(data, Head, f"the head of {name}'s chain")
            for name, data in self._under(_HEAD).items()
        }

    def progress(self) -> Progress:
        if not (data := self.latest.get(MARKER)):
            if self.parts():
                raise Damaged("the marker is missing; restore the topic from a backup")
            return Progress(-1, -1, -1)
        if (version := _decoded(data, _Version, "the marker").v) > FORMAT:
            raise InputError(f"format {version} is newer than this program; upgrade Dutypoint")
        marker = _decoded(data, _Marker, "the marker")
        unchained = marker.unchained_through
        return Progress(
            marker.snapshot_through,
            marker.emitted_through,
            marker.emitted_through if unchained is None else unchained,
            marker.forwarded_through,
        )


def _decoded(data: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.json.decode(data, type=kind)
    except msgspec.DecodeError as error:
        raise Damaged(f"{what} is damaged ({error}); restore the topic from a backup") from None


def headers_of(link: Link) -> list[tuple[str, bytes]]:
    headers = [
        ("offset", b"%d" % link.position),
        ("chain", link.chain.encode()),
        ("link", b"%d" % link.number),
        ("hash", link.hash.encode()),
    ]
    # A checkpoint's value is its snapshot.
    return [*headers, ("record", link.record)] if link.topic == CHECKPOINTS else headers


def checkpoint_records(link: Link, snapshot: bytes) -> Iterator[tuple[bytes, Headers]]:
    """The values and headers for topic `checkpoints`."""
    for number, part in enumerate(split(snapshot)):
        yield part, [*headers_of(link), *([("part", b"%d" % number)] if number else [])]


def part_in(headers: Headers) -> int:
    text = dict(headers).get("part") or b""
    return int(text) if text.isdigit() and len(text) < 19 else 0


def link_in(topic: str, value: bytes | None, headers: Headers) -> Link:
    """With "" for a chain or hash, 0 for a number and -1 for a position that is not there."""
    given = {name: text or b"" for name, text in headers}

    def whole(name: str, default: int) -> int:
        text = given.get(name, b"")
        return int(text) if text.isdigit() and len(text) < 19 else default

    chain, hash_ = (given.get(name, b"").decode(errors="replace") for name in ("chain", "hash"))
    record = given.get("record") if topic == CHECKPOINTS else value
    return Link(chain, whole("link", 0), whole("offset", -1), topic, record or b"", hash_)


def origin_of(topic: str, partition: int, offset: int) -> str:
    return f"{topic}:{partition}:{offset}"
