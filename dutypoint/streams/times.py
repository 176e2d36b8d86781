"""Event time: whole microseconds since 1970 in UTC, so that its arithmetic is exact."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000
DAY = 86_400 * SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_micros(time: datetime) -> int:
    since = time - _EPOCH
    return since.days * DAY + (since.seconds * SECOND + since.microseconds)


def to_datetime(micros: int) -> datetime:
    return _EPOCH + timedelta(0, 0, micros)


def span(seconds: float) -> int:
    return round(seconds * SECOND)


def rfc3339(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def in_words(micros: int) -> str:
    """
    >>> [in_words(span(seconds)) for seconds in (0.24, -20, 3600, 40 * 86400)]
    ['0.2 s', '-20 s', '60 min', '40 d']
    """
    seconds = micros / SECOND
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{round(seconds, 1) + 0.0:.{int(abs(seconds) < 10)}f} s"
