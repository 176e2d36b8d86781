"""The records of a station's input log, and how bytes become one."""

import json
import math
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

MAX_MESSAGE_BYTES = 1_000_000
MAX_TAGS = 10_000
MAX_AHEAD = 3_000  # values of one tag in one message

LONGEST_SHELF = 24 * 3600  # seconds

_Seconds = Annotated[float, Meta(ge=0, le=366 * 86400)]
Id = Annotated[str, Meta(max_length=1000)]
Who = Annotated[str, Meta(min_length=1, max_length=200)]
Reason = Annotated[str, Meta(max_length=2000)]


class Tick(Struct, tag="tick", frozen=True):
    """The station's clock stood at the record's time, and then nothing came for so long."""

    silent_for: _Seconds
    at: Annotated[datetime, Meta(tz=True)] | None = None  # by the service's own clock


class End(Struct, tag="end", frozen=True):
    """A file has ended. Its next row would have come `cadence` seconds after its last."""

    cadence: _Seconds


class PlantChange(Struct, tag="plant", frozen=True, omit_defaults=True):
    """From here on the station follows this part of a plant file."""

    definition: dict[str, Any]
    by: Annotated[str, Meta(max_length=200)] = ""
    reason: Reason = ""


class Decision(Struct, tag="decision", frozen=True):
    """An operator has accepted or rejected the recommendation with this id."""

    id: Id
    status: Literal["accepted", "rejected"]
    by: Who
    reason: Reason = ""


class AlarmAction(Struct, tag="alarm", frozen=True):
    """On the alarm with this id. A shelf lasts for `seconds` from the record's time."""

    id: Id
    action: Literal["acknowledged", "shelved", "unshelved"]
    by: Who
    reason: Reason = ""
    seconds: Annotated[float, Meta(gt=0, le=LONGEST_SHELF)] = 3600.0


class MachineAction(Struct, tag="machine", frozen=True):
    """After `maintenance`, the machine is learned afresh."""

    machine: Id
    action: Literal["out_of_service", "in_service", "maintenance"]
    by: Who
    reason: Reason = ""


class FlowChoice(Struct, tag="flow", frozen=True):
    """A point on a pump unit's Pareto front. With null, the plant file's method chooses again."""

    machine: Id
    flow_ratio: Annotated[float, Meta(gt=0, le=2)] | None
    by: Who
    reason: Reason = ""


Action = Decision | AlarmAction | MachineAction | FlowChoice


class Ahead(Struct, frozen=True):
    """Values of a tag that are known in advance. Each holds for `seconds`; null is not known."""

    start: Annotated[datetime, Meta(tz=True)]
    seconds: Annotated[float, Meta(ge=1, le=31 * 86400)]
    values: Annotated[list[float | None], Meta(min_length=1, max_length=MAX_AHEAD)]


class Record(Struct, omit_defaults=True, frozen=True):
    """Telemetry: any subset of a station's tags at one time. Other events are `control` records."""

    station: str
    time: Annotated[datetime, Meta(tz=True)]
    values: Annotated[dict[str, float | None], Meta(max_length=MAX_TAGS)]
    quality: dict[str, str] = {}
    control: Tick | End | PlantChange | Action | None = None
    ahead: Annotated[dict[str, Ahead], Meta(max_length=MAX_TAGS)] = {}
    on_change: bool = False  # each of these values stands until its tag's next
    backfill: bool = False  # it was kept through an outage


class Refusal(Exception):
    """A whole message cannot be used. `reason` is one of a few fixed words."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class Keyed(NamedTuple):
    """An encoded record on its way to a station's log."""

    station: str
    message: bytes

    @classmethod
    def of(cls, record: Record) -> "Keyed":
        return cls(record.station, msgspec.json.encode(record))


_decode = msgspec.json.Decoder(Record).decode
_NOT_NUMBERS = {"nan", "inf", "-inf", "infinity", "-infinity"}


def decode(message: bytes) -> Record:
    """The record in a message, or a Refusal."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise Refusal("too_large", f"{len(message)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        record = _decode(message)
    except (ValueError, RecursionError):
        record = _decode_leniently(message)
    if 1980 <= record.time.year <= 9000 and not record.ahead:
        return record
    if record.time.year < 1980:
        raise Refusal(
            "bad_time",
            f"the time is in {record.time.year}: probably an epoch in seconds was read as "
            "milliseconds, or the sender's clock was never set",
        )
    if record.time.year > 9000:
        raise Refusal("future", f"the time is in the year {record.time.year}")
    for tag, ahead in record.ahead.items():
        if not 1980 <= ahead.start.year <= 9000:
            raise Refusal("bad_time", f"the values ahead of {tag:.80} start in {ahead.start.year}")
    return record


def _decode_leniently(message: bytes) -> Record:
    """Many senders write NaN, "NaN" or 1e999. That spoils the one value, not the record."""
    try:
        body = json.loads(message, parse_int=float)
        json.dumps(body, ensure_ascii=False).encode()  # refuses half a surrogate pair
    except RecursionError:
        raise Refusal("malformed", "not JSON: nested too deeply") from None
    except ValueError as error:
        raise Refusal("malformed", f"not JSON: {error}") from None
    if isinstance(body, dict) and "ahead" in body:
        body.setdefault("values", {})
    values = body.get("values") if isinstance(body, dict) else None
    for tag, value in values.items() if isinstance(values, dict) else ():
        if isinstance(value, str) and value.lower() in _NOT_NUMBERS:
            values[tag] = math.nan  # type: ignore[index]
        elif not isinstance(value, float | None):
            raise Refusal("wrong_type", f"the value of {tag:.80} is {value!r:.40}, not a number")
    try:
        return msgspec.convert(body, Record)
    except (ValueError, OverflowError, RecursionError) as error:
        is_time = "$.time" in str(error) or ".start`" in str(error)
        cure = "; write it like 2026-03-02T08:00:00Z" if is_time else ""
        raise Refusal("wrong_type", f"{error}{cure}") from None


def end_of_file(station: str, cadence: float) -> Record:
    """Its time plays no part, and is fixed so that a file always gives the same log."""
    return Record(station, datetime(2000, 1, 1, tzinfo=UTC), {}, control=End(cadence))
