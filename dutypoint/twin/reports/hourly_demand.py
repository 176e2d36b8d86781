"""One column of a historian file, as the mean of each local hour."""

import logging
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.history import History
from dutypoint.streams.historian.stamps import DateOrder
from dutypoint.streams.historian.table import DecimalMark, ReadOptions
from dutypoint.streams.inputs import Refusal, decode
from dutypoint.twin.plant.calendar import DemandCalendar

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HourlyDemand:
    path: Path
    column: str
    means: dict[int, float]  # by the hour's number, in order
    last_row: int  # the number of its hour, with or without a value


def read_demand(
    path: Path,
    column: str,
    calendar: DemandCalendar,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    time_column: str | None = None,
) -> HourlyDemand:
    if not column.strip():
        raise InputError("--column is empty; give the name that heads the column of demand")
    options = ReadOptions(
        calendar.zone,
        encoding,
        cast(DateOrder | None, date_order),
        cast(DecimalMark | None, decimal),
        time_column=time_column,
    )
    try:
        history = History([path], {"demand": [column]}, options)
    except InputError as error:  # the reader takes its tags to come from a plant file
        problem = str(error).replace("a tag of the plant file", "--column")
        raise InputError(problem.replace("the plant file", "--column")) from None
    sums: defaultdict[int, float] = defaultdict(float)
    counts: Counter[int] = Counter()
    last_row, unread, first_unread = -1, 0, ""
    for entry in history:
        try:
            records = entry.records or [decode(keyed.message) for keyed in entry.encoded]
        except Refusal:
            records = None
        if records is None or entry.time is None or entry.time.year > 9000:
            unread, first_unread = unread + 1, first_unread or entry.origin
            continue
        number = calendar.number_at(entry.time)
        last_row = max(last_row, number)
        for record in records:
            value, quality = record.values.get(column), record.quality.get(column, "good")
            if value is not None and math.isfinite(value) and quality.lower() == "good":
                sums[number] += value
                counts[number] += 1
    if unread:
        log.warning("Rows that cannot be read: %d, the first at %s", unread, first_unread)
    if not counts:
        raise InputError(f"{path}: {column!r} holds no number; check --column and --decimal")
    return HourlyDemand(path, column, {n: sums[n] / counts[n] for n in sorted(counts)}, last_row)
