"""Letting a station's slow step finish in a thread of its own, while the others go on.

A batch is worked off in a new thread, which the caller watches. If that thread stays in one step
for too long, it is left to finish that step and nothing else, and the batch ends there.

Threads take turns under Python's lock. So this shares the time, and adds none. Machine code that
keeps the lock, as EPANET does for one hydraulic step, holds up the others for that long.
"""

import sys
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from dutypoint.streams import guard
from dutypoint.streams.inputs import Record
from dutypoint.streams.outputs import Output
from dutypoint.streams.processor import Processor

T = TypeVar("T")

LOOK_EVERY = 0.1  # seconds; a step that is seen twice is slow
MOST_AT_ONCE = 16  # slow steps in one process; more would leave the rest too little time
# After each read or write, a thread waits for its turn. Python's usual 5 ms would add up.
_TURN, _USUAL_TURN = 0.0002, sys.getswitchinterval()

_slow: set[object] = set()
_counting = threading.Lock()


class _LeftBehind(BaseException):
    """Ends the work of a thread that has finished its slow step."""


class Stepping(Generic[T]):
    """One batch in its thread; later, perhaps, only its slow step."""

    def __init__(self, when_done: Callable[[], None]) -> None:
        """`when_done` is called after a slow step, from its thread."""
        self.done = threading.Event()
        self._when_done, self._lock = when_done, threading.Lock()
        self._at: T | None = None
        self._is_slow = False
        self._outputs: list[tuple[Output, bytes]] = []
        self._error: BaseException | None = None

    def run(self, work: Callable[[], None]) -> T | None:
        """Returns when the work is done; or earlier, with the `task` of a step that is slow."""
        threading.Thread(target=self._work, args=[work], name="stations").start()
        seen = None
        while not self.done.wait(LOOK_EVERY):
            with self._lock:
                if seen is not None and seen is self._at and _admit(self):
                    self._is_slow = True
                    return seen
                seen = self._at
        self.outputs()
        return None

    def step(
        self, task: T, station: Processor, record: Record, origin: str
    ) -> list[tuple[Output, bytes]]:
        """For the work to call. It does not return from a slow step."""
        self._at = task
        outputs = guard.step(station, record, origin)
        with self._lock:
            self._at = None
            if self._is_slow:
                self._outputs = outputs
                raise _LeftBehind
        return outputs

    def outputs(self) -> list[tuple[Output, bytes]]:
        """Of the slow step, once it is done. An error that ended the thread is raised here."""
        if self._error:
            raise self._error
        return self._outputs

    def _work(self, work: Callable[[], None]) -> None:
        try:
            work()
        except _LeftBehind:
            pass
        except BaseException as error:
            self._error = error
        with self._lock:
            self._at = None
        self.done.set()
        if self._is_slow:
            _dismiss(self)
            self._when_done()


def count_running() -> int:
    """Of the slow steps in this process."""
    return len(_slow)


def _admit(stepping: object) -> bool:
    with _counting:
        if len(_slow) >= MOST_AT_ONCE:
            return False
        _slow.add(stepping)
        sys.setswitchinterval(_TURN)
        return True


def _dismiss(stepping: object) -> None:
    with _counting:
        _slow.remove(stepping)
        if not _slow:
            sys.setswitchinterval(_USUAL_TURN)
