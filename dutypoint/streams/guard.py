"""An error in the program costs one record, and not the service.

A record stays in its log, so an error that ended the process would end it again at every start.
The live runtimes, a replay and an audit all step a station through here, and so they agree.
"""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from dutypoint.streams.errors import Damaged, InputError
from dutypoint.streams.inputs import Record
from dutypoint.streams.outputs import Output, Rejected
from dutypoint.streams.processor import Processor

log = logging.getLogger("dutypoint")

_logged: set[tuple[str, str, int | None]] = set()  # what failed, and on which line of code


def step(station: Processor, record: Record, origin: str) -> list[tuple[Output, bytes]]:
    """The station's outputs, each with its JSON. A record that raises an error is set aside."""
    try:
        outputs = station.step(record, origin)
        return [(output, msgspec.json.encode(output)) for output in outputs] if outputs else []
    except Exception as error:
        rejected = set_aside(msgspec.json.encode(record), origin, error, record.station)
    outputs = []
    with surviving(f"{record.station}: raising the alarm for a record that was set aside"):
        outputs = station.recover(record)
    encoded: list[tuple[Output, bytes]] = []
    for output in (rejected, *outputs):
        with surviving(f"{record.station}: writing an output"):
            encoded.append((output, msgspec.json.encode(output)))
    return encoded


def restore(station: Processor, snapshot: bytes) -> None:
    """Raises InputError. Any other error counts as damage, so that a checkpoint is tried."""
    try:
        station.restore(snapshot)
    except InputError:
        raise
    except Exception as error:
        log_once("loading a snapshot", error)
        raise Damaged(f"a snapshot cannot be loaded ({error!r:.200})") from None


def set_aside(
    message: bytes, origin: str, error: Exception, station: str | None = None
) -> Rejected:
    """The error's own text goes to the log only: it may differ from one run to the next."""
    log_once(f"{station or 'a gateway'}: processing a record", error, f"; {origin} is set aside")
    detail = f"Dutypoint failed on it with {type(error).__name__}; its log shows where"
    return Rejected.of(message, origin, "error", detail, station)


@contextmanager
def surviving(work: str) -> Iterator[None]:
    """Around work that the service can go on without. An error is logged."""
    try:
        yield
    except Exception as error:
        log_once(work, error)


def log_once(work: str, error: Exception, outcome: str = "") -> None:
    last = traceback.extract_tb(error.__traceback__)[-1]
    if (key := (work, last.filename, last.lineno)) not in _logged:
        _logged.add(key)
        log.error("%s failed%s. Please report this:", work, outcome, exc_info=error)
