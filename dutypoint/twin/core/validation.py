"""Judging single readings. A bad one becomes None: never zero, and never a model's input."""

from collections.abc import Mapping

import cython
import numpy as np

from dutypoint.models.arrays import view
from dutypoint.streams.inputs import Record
from dutypoint.streams.times import span, to_micros
from dutypoint.twin.core.ahead import Announcement
from dutypoint.twin.core.samples import Readings
from dutypoint.twin.plant.spec import Signal

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Vector
else:
    from dutypoint.models.arrays import Vector


def validate(record: Record, tags: Mapping[str, Signal]) -> tuple[Readings, dict[str, str]]:
    """The record's readings of known tags, and for each value that is not used, why."""
    readings: Readings = {}
    unused: dict[str, str] = {}
    values = dict.fromkeys(record.quality) | record.values if record.quality else record.values
    for tag, value in values.items():
        signal = tags.get(tag)
        if signal is None:
            reason = "unknown_tag"
        elif tag in record.quality and record.quality[tag].lower() != "good":
            reason = "bad_quality"
        elif tag not in record.values:
            continue
        elif value is None or value != value:
            reason = "not_a_number"
        elif not signal.low <= value <= signal.high:
            reason = "out_of_range"
        else:
            readings[tag] = value
            continue
        if signal is not None:
            readings[tag] = None
        unused[tag] = reason
    return readings, unused


def validate_ahead(
    record: Record, tags: Mapping[str, Signal]
) -> tuple[dict[str, Announcement], list[str]]:
    """What the record announces of known tags, and for each value that is not used, why."""
    announced, unused = {}, []
    for tag, ahead in record.ahead.items():
        if (signal := tags.get(tag)) is None:
            unused.append("unknown_tag")
            continue
        good = [
            v if v is not None and signal.low <= v <= signal.high else None for v in ahead.values
        ]
        unused += ["out_of_range"] * (good.count(None) - ahead.values.count(None))
        start, step = to_micros(ahead.start), span(ahead.seconds)
        announced[tag] = Announcement(to_micros(record.time), start, step, good)
    return announced, unused


@cython.final
@cython.cclass
class Ranges:
    """Nearly every record is good throughout, and this tells so quickly."""

    _places: dict[str, int]  # of each tag's lowest value in `_limits`; its highest follows
    _limits: Vector

    def __init__(self, tags: Mapping[str, Signal]) -> None:
        self._places = {tag: 2 * number for number, tag in enumerate(tags)}
        self._limits = view(np.array([(s.low, s.high) for s in tags.values()], float).ravel())

    def hold(self, values: Readings) -> bool:
        """Whether each value is a number in the range of a known tag."""
        for tag, value in values.items():
            at: cython.Py_ssize_t = self._places.get(tag, -1)
            if at < 0 or value is None:
                return False
            number: float = value
            if not self._limits[at] <= number <= self._limits[at + 1]:
                return False
        return True
