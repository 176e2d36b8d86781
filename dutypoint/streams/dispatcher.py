"""Hands each message of one log to its station. Every runtime goes through here."""

import difflib
import logging
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from time import monotonic

from dutypoint.streams import guard
from dutypoint.streams.inputs import MAX_MESSAGE_BYTES, Keyed, Record, Refusal, decode
from dutypoint.streams.outputs import Output, Rejected
from dutypoint.streams.processor import Stations

log = logging.getLogger("dutypoint")

# Seconds of silence that one look can vouch for. The process may have been frozen since the last.
_LONGEST_LOOK = 5.0


class Dispatcher:
    def __init__(
        self, names: Iterable[str], make: Stations, plant: Collection[str] | None = None
    ) -> None:
        """`plant` names the stations of all logs, where there are several."""
        self.stations = {name: make(name) for name in names}
        self._plant = self.stations if plant is None else plant
        self._silences: dict[str, tuple[int | None, float]] = {}  # the clock, and for how long
        self._looked_at = monotonic()

    def admit(self, message: bytes, origin: str) -> Record | Rejected:
        try:
            return admit(message, self._plant)
        except Refusal as refusal:
            return Rejected.of(message, origin, refusal.reason, refusal.detail)

    def step(self, message: bytes, origin: str) -> list[Output]:
        record = self.admit(message, origin)
        return [record] if isinstance(record, Rejected) else self.deliver(record, origin)

    def deliver(self, record: Record, origin: str) -> list[Output]:
        return [output for output, _ in guard.step(self.stations[record.station], record, origin)]

    def records_due(self, caught_up: bool, busy: Collection[str] = ()) -> list[Keyed]:
        """Ticks and plant changes to append to the log. The `busy` stations are not asked.

        Silence counts only while the reader keeps up with the log, so neither a backlog nor a
        broker out of reach is ever taken for it.
        """
        if not caught_up:
            self.lost_touch()
        due, now, wall_clock = [], monotonic(), datetime.now(UTC)
        passed, self._looked_at = min(now - self._looked_at, _LONGEST_LOOK), now
        for name, station in self.stations.items():
            if name in busy:
                self._silences.pop(name, None)
                continue
            known = self._silences.get(name)
            silent_for = known[1] + passed if known and known[0] == station.clock else 0.0
            self._silences[name] = (station.clock, silent_for)
            try:
                if record := station.record_due(silent_for, wall_clock):
                    due.append(Keyed.of(record))
            except Exception as error:
                guard.log_once(f"{name}: keeping time", error)
        for name in [name for name, message in due if len(message) > MAX_MESSAGE_BYTES]:
            log.error("%s: its settings are over 1 MB, too large to be changed in the log", name)
        return [keyed for keyed in due if len(keyed.message) <= MAX_MESSAGE_BYTES]

    def lost_touch(self) -> None:
        self._silences.clear()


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
