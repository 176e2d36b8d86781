"""Timestamps as historians and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

_WRITTEN = re.compile(
    r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})"
    r"(?:,?[ T]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?)?",
    re.IGNORECASE,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED_MONTH = re.compile(rf"(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ]", re.IGNORECASE)
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001  (serials are wall-clock times)


def date_order_shown(text: str) -> DateOrder | Literal["either"] | None:
    """What a stamp says of day and month order; None where the question does not arise."""
    match = _WRITTEN.fullmatch(text)
    if not match or len(match[1]) > 2:
        return None
    if int(match[1]) > 12 or match[2] == ".":
        return "dmy"
    return "mdy" if int(match[3]) > 12 else "either"


def parse_stamp(text: str, order: DateOrder) -> datetime | None:
    """Naive where the text gives no offset; None where it is no time."""
    if named := _NAMED_MONTH.match(text):  # 13-Mar-26, as PI writes it
        text, order = (
            f"{named[1]}.{_MONTHS.index(named[2].lower()) + 1}.{text[named.end() :]}",
            "dmy",
        )
    try:
        if _NUMBER.fullmatch(text) and len(text) != 8:
            return _from_number(float(text.replace(",", ".")))
        try:
            return datetime.fromisoformat(re.sub(r" ?(UTC|GMT|z)$", "Z", text))
        except ValueError:
            match = _WRITTEN.fullmatch(text)
            return _from_match(match, order) if match else _from_number(float(text))
    except (ValueError, OverflowError):
        return None


def _from_number(number: float) -> datetime | None:
    if 29_221 <= number < 73_051:  # an Excel serial, 1980 to 2100; it resolves about a millisecond
        return _EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 315_532_800 <= number / per_second < 4_102_444_800:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _from_match(match: re.Match[str], order: DateOrder) -> datetime:
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) > 2:
        year, month, day = first, second, third
    else:
        day, month = (first, second) if order == "dmy" else (second, first)
        year = third if third > 99 else third + (2000 if third < 80 else 1900)
    hour = int(match[5] or 0)
    if match[8]:
        hour = hour % 12 + (12 if match[8].upper() == "PM" else 0)
    seconds = timedelta(seconds=float((match[7] or "0").replace(",", ".")))
    return datetime(year, month, day, hour, int(match[6] or 0)) + seconds  # noqa: DTZ001


class WallClock:
    """Puts the times of one file in a zone. The repeated autumn hour is told apart by order."""

    def __init__(self, zone: tzinfo, newest_first: bool) -> None:
        self._zone = zone
        self._direction = -1 if newest_first else 1
        self._previous: datetime | None = None  # the row before, if it was in a repeated hour
        self._last: datetime | None = None  # the last row outside one
        self._step = timedelta(hours=1)
        self._second_pass = False

    def to_utc(self, time: datetime) -> datetime:
        if time.tzinfo is not None:
            return time.astimezone(UTC)
        early, late = (time.replace(tzinfo=self._zone, fold=f).astimezone(UTC) for f in (0, 1))
        if early >= late:
            self._previous, self._last, self._second_pass = None, time, False
            return early
        if self._previous is not None:
            step = self._direction * (time - self._previous)
            # The same stamp again is the next hour only in hourly data; else it is a repeated row.
            hourly = self._step >= timedelta(hours=1)
            self._second_pass |= step < timedelta(0) or (not step and hourly)
            self._step = abs(step) or self._step
        elif self._last is not None:
            self._step = abs(time - self._last)
        self._previous = time
        return (early, late)[:: self._direction][self._second_pass]
