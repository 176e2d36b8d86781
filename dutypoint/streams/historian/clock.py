"""From the times on a plant's wall clock to UTC."""

from collections.abc import Hashable
from datetime import UTC, datetime, timedelta, tzinfo

_NONE, _HALF_HOUR, _HOUR = timedelta(0), timedelta(minutes=30), timedelta(hours=1)
_NAIVE_EPOCH, _EPOCH = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)  # noqa: DTZ001


class WallClock:
    """Puts the times of one file in a zone. The repeated autumn hour is told apart by order."""

    def __init__(self, zone: tzinfo, newest_first: bool) -> None:
        self._zone = zone
        self._direction = -1 if newest_first else 1
        self._previous: datetime | None = None  # the row before
        self._seen: dict[Hashable, datetime] = {}  # by series, while in a repeated hour
        self._step = _HOUR
        self._second_pass = False
        self.skipped = 0  # times in the hour that spring leaves out
        self.repeated = 0  # and in the hour that autumn repeats

    def to_utc(self, time: datetime, series: Hashable = ()) -> datetime:
        """`series` tells the rows of a long table apart, as each tag has its own turn."""
        if time.tzinfo is not None:
            return time.astimezone(UTC)
        first = self._zone.utcoffset(time) or _NONE
        second = self._zone.utcoffset(time.replace(fold=1)) or _NONE
        offset = first
        if first > second:
            self.repeated += 1
            self._enter(time, series)
            offset = (first, second)[:: self._direction][self._second_pass]
        else:
            self.skipped += first < second
            if self._seen:
                self._seen, self._second_pass = {}, False
        self._previous = time
        return _EPOCH + (time - _NAIVE_EPOCH - offset)

    def _enter(self, time: datetime, series: Hashable) -> None:
        step = self._direction * (time - (self._previous or time))
        if self._seen and step <= -_HALF_HOUR:
            self._second_pass = True
        elif series in self._seen:
            own = self._direction * (time - self._seen[series])
            # The same stamp again is the next hour only in hourly data; else it is a repeated row.
            self._second_pass |= own < _NONE or (not own and self._step >= _HOUR)
        self._step = abs(step) or self._step
        self._seen[series] = time
