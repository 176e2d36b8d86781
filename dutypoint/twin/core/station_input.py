"""A station's telemetry on its way to frames: checked, put on the timeline, and counted."""

from collections.abc import Sequence
from datetime import datetime

import msgspec

from dutypoint.streams.inputs import Record, Tick
from dutypoint.streams.outputs import Rejected
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import DAY, SECOND, to_datetime, to_micros
from dutypoint.twin.core import ahead
from dutypoint.twin.core.arrivals import Arrival, Closed, Outcome, Refused, Repeated
from dutypoint.twin.core.framer_state import FramerState
from dutypoint.twin.core.frames import Frame, Framer
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.core.timeline import Timeline, TimelineState
from dutypoint.twin.core.validation import Ranges, validate, validate_ahead
from dutypoint.twin.plant.spec import AnySpec

_NO_KNOWN_TAG = "it holds no tag that the plant file gives this station"


class StationInput:
    def __init__(
        self, spec: AnySpec, observer: Observer, timeline: TimelineState, framer: FramerState
    ) -> None:
        self._spec, self._observer = spec, observer
        self.timeline, self.framer = Timeline(spec.timing, timeline), framer
        self._ranges, self._frames = Ranges(spec.tags), Framer(spec.timing.cycle, spec.tags)

    def take(self, record: Record, origin: str) -> Sequence[Outcome | Rejected]:
        if record.ahead:
            return self._announce(record, origin)
        if not record.quality and self._ranges.hold(record.values):
            readings = record.values.copy()
        else:
            readings, unused = validate(record, self._spec.tags)
            for reason in unused.values():
                self._observer.unused(self._spec.name, reason)
        if not readings:
            return [self.rejected(record, origin, "unknown_tag", _NO_KNOWN_TAG)]
        if record.on_change or self.framer.on_change:
            self.framer.note_reporting(readings, record.on_change, record.backfill)
        arrival = Arrival(to_micros(record.time), readings, origin, 0, False, record.backfill)
        return self.timeline.arrive(arrival)

    def _announce(self, record: Record, origin: str) -> list[Outcome | Rejected]:
        """Keep what the record knows ahead, and then take its readings as any other's."""
        announced, unused = validate_ahead(record, self._spec.tags)
        for reason in unused:
            self._observer.unused(self._spec.name, reason)
        outcomes: list[Outcome | Rejected] = []
        for tag, new in announced.items():
            if not ahead.add(self.framer.ahead.setdefault(tag, []), new):
                detail = f"too many values of {tag} wait ahead; send these nearer to their time"
                outcomes.append(self.rejected(record, origin, "too_large", detail))
        if record.values or record.quality:
            outcomes += self.take(msgspec.structs.replace(record, ahead={}), origin)
        elif not announced:
            outcomes.append(self.rejected(record, origin, "unknown_tag", _NO_KNOWN_TAG))
        return outcomes

    def frame(self, cycle: Closed, status: StationStatus) -> Frame:
        return self._frames.frame(cycle, self.framer, status)

    def rejected(self, record: Record, origin: str, reason: str, detail: str) -> Rejected:
        return Rejected.of(msgspec.json.encode(record), origin, reason, detail, self._spec.name)

    def rejection_of(self, refused: Refused) -> Rejected:
        arrival = refused.arrival
        record = Record(self._spec.name, to_datetime(arrival.time), arrival.readings)
        return self.rejected(record, arrival.origin, refused.reason, refused.detail)

    def count(self, repeated: Repeated) -> None:
        for reason, count in (("repeated", repeated.same), ("replaced", repeated.changed)):
            if count:
                self._observer.unused(self._spec.name, reason, count)

    def tick_due(self, silent_for: float, now: datetime) -> Record | None:
        """`silent_for` is in seconds, and `now` by the service's own clock."""
        clock, wait = self.timeline.clock, self.timeline.wait_for_tick(to_micros(now))
        if wait is None or clock is None or silent_for < wait / SECOND:
            return None
        if not self.timeline.confirmed and clock > to_micros(now) + DAY:
            return None  # silence must not vouch for a first record from the future
        tick = Tick(wait and silent_for, now)
        return Record(self._spec.name, to_datetime(clock), {}, control=tick)

    def under(self, spec: AnySpec) -> "StationInput":
        """Its successor under other settings. What waits is kept of the tags that mean the same."""
        tags = self._spec.tags
        same = {
            tag
            for tag, signal in spec.tags.items()
            if tag in tags and tags[tag].unit == signal.unit
        }
        successor = StationInput(spec, self._observer, self.timeline.state, self.framer)
        successor.timeline.keep_only(same)
        successor.framer.keep_only(same)
        return successor
