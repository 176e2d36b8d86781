"""Turns a gateway's per-tag messages into station-keyed telemetry. A repeat is harmless."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated

import msgspec

from dutypoint.streams.inputs import Keyed, Record, Refusal


class RawReading(msgspec.Struct):
    tag: str
    time: Annotated[datetime, msgspec.Meta(tz=True)]
    value: float | None
    quality: str = "good"


def route(message: bytes, stations_of_tag: Mapping[str, Sequence[str]]) -> list[Keyed]:
    """One record for each station that uses the tag, or a Refusal."""
    try:
        raw = msgspec.json.decode(message, type=RawReading)
    except msgspec.ValidationError as error:
        raise Refusal("wrong_type", str(error)) from None
    except (ValueError, RecursionError) as error:
        raise Refusal("malformed", f"not JSON: {error}") from None
    if raw.tag not in stations_of_tag:
        raise Refusal("unknown_tag", f"no signal in the plant file has the tag {raw.tag!r:.80}")
    quality = {} if raw.quality.lower() == "good" else {raw.tag: raw.quality[:80]}
    return [
        Keyed.of(Record(station, raw.time, {raw.tag: raw.value}, quality))
        for station in stations_of_tag[raw.tag]
    ]
