"""The rows that a survey has cut into cells and timed, so that the file is read only once."""

from collections.abc import Iterator
from itertools import chain

import msgspec

from dutypoint.streams.errors import ServiceError
from dutypoint.streams.historian.body import Step
from dutypoint.streams.historian.spool import Spool

_CELLS_AT_ONCE = 2_000


class KeptRows:
    """In a temporary file. If they do not fit there, none is kept, and the file is read again."""

    def __init__(self, room: int) -> None:
        """`room` is in bytes."""
        self._room = room
        self._spool: Spool[list[Step]] | None = Spool(list[Step])

    @property
    def is_whole(self) -> bool:
        return self._spool is not None

    def add(self, steps: list[Step]) -> None:
        size = _CELLS_AT_ONCE // len(steps[0][1]) + 1 if steps else 1
        for start in range(0, len(steps), size):
            if self._spool is None:
                return
            try:
                encoded = msgspec.msgpack.encode(steps[start : start + size])
                self._room -= len(encoded)
                if self._room >= 0:
                    self._spool.add_encoded(encoded)
                    continue
            except (ServiceError, UnicodeError):  # a full disk; half a surrogate pair
                pass
            self._spool = None

    def __iter__(self) -> Iterator[Step]:
        assert self._spool is not None
        return chain.from_iterable(self._spool)
