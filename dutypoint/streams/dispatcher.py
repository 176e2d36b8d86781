"""Hands each message of one log to its station. Every runtime goes through here."""

import difflib
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from time import monotonic

from dutypoint.streams.inputs import Keyed, Record, Refusal, decode
from dutypoint.streams.outputs import Output, Rejected
from dutypoint.streams.processor import Stations

SNAPSHOT_EVERY = 30.0  # seconds


class Dispatcher:
    def __init__(self, names: Iterable[str], make: Stations) -> None:
        self.stations = {name: make(name) for name in names}
        self._changed: set[str] = set()
        self._snapshot_at = -SNAPSHOT_EVERY + monotonic()
        self._heard: dict[str, tuple[int | None, float]] = {}

    def step(self, message: bytes, origin: str) -> list[Output]:
        try:
            record = admit(message, self.stations)
        except Refusal as refusal:
            return [Rejected.of(message, origin, refusal.reason, refusal.detail)]
        return self.deliver(record, origin)

    def deliver(self, record: Record, origin: str) -> list[Output]:
        self._changed.add(record.station)
        return self.stations[record.station].step(record, origin)

    def restore(self, name: str, snapshot: bytes) -> None:
        """The snapshot of a station that has left the plant file is left where it is."""
        if name in self.stations:
            self.stations[name].restore(snapshot)

    @property
    def snapshot_due(self) -> bool:
        """True for the first commit too: that pins the plant file behind its outputs."""
        return bool(self._changed) and monotonic() - self._snapshot_at >= SNAPSHOT_EVERY

    def snapshots(self) -> dict[str, bytes]:
        """Of the stations that have changed since the last call."""
        taken = {name: self.stations[name].snapshot() for name in sorted(self._changed)}
        self._changed.clear()
        self._snapshot_at = monotonic()
        return taken

    def records_due(self, caught_up: bool) -> list[Keyed]:
        """Ticks and plant changes to append to the log.

        Silence counts only while the reader keeps up with the log, so neither a backlog nor a
        broker out of reach is ever taken for it.
        """
        if not caught_up:
            self.lost_touch()
        due, now = [], monotonic()
        for name, station in self.stations.items():
            if name not in self._heard or self._heard[name][0] != station.clock:
                self._heard[name] = (station.clock, now)
            if record := station.record_due(now - self._heard[name][1], datetime.now(UTC)):
                due.append(Keyed.of(record))
        return due

    def lost_touch(self) -> None:
        self._heard.clear()


def admit(message: bytes, stations: Collection[str]) -> Record:
    """The record in a message for one of these stations, or a Refusal."""
    record = decode(message)
    if record.station not in stations:
        nearest = difflib.get_close_matches(record.station[:80], stations, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise Refusal(
            "unknown_station", f"no station {record.station!r:.80} in the plant file{hint}"
        )
    return record
