"""The embedded runtime: a loop over the journal.

1. `submit` appends messages to the input log.
2. `advance` steps the stations through them, and commits the outputs with the position reached.
3. Now and then a commit also holds snapshots.
4. After a restart the stations are restored and stepped again, muted up to the committed position.
"""

import threading
from collections.abc import Sequence

from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.errors import InputError
from dutypoint.streams.journal import Journal
from dutypoint.streams.outputs import Output
from dutypoint.streams.processor import Observer

BATCH = 200
IDLE_WAIT = 0.2  # seconds


class EmbeddedRuntime:
    def __init__(self, journal: Journal, dispatcher: Dispatcher, observer: Observer) -> None:
        self.journal = journal
        self.dispatcher = dispatcher
        self._observer = observer
        self._arrived = threading.Event()
        checkpoint = journal.checkpoint()
        for name, snapshot in checkpoint.snapshots.items():
            try:
                dispatcher.restore(name, snapshot)
            except InputError as error:
                raise InputError(f"{journal.path}: {error}") from None
        self._position = checkpoint.snapshot_through
        self._muted_through = checkpoint.emitted_through

    @property
    def ready(self) -> bool:
        return self._position >= self._muted_through

    def submit(self, messages: Sequence[bytes]) -> None:
        """From any thread. The messages are on disk when this returns."""
        self.journal.append(messages)
        self._arrived.set()

    def advance(self) -> bool:
        """Do one batch of work; False if there was none."""
        batch = self.journal.inputs(self._position, BATCH)
        if batch:
            self._process(batch)
        if due := self.ready and self.dispatcher.records_due(caught_up=len(batch) < BATCH):
            self.journal.append([keyed.message for keyed in due])
        return bool(batch or due)

    def _process(self, batch: Sequence[tuple[int, bytes]]) -> None:
        outputs: list[tuple[int, Output]] = []
        fresh = 0
        for position, message in batch:
            caused = self.dispatcher.step(message, f"journal:{position}")
            if position > self._muted_through:
                outputs += [(position, output) for output in caused]
                fresh += 1
            else:
                self._observer.resumed(caused)
        self._position = batch[-1][0]
        snapshots = self.dispatcher.snapshots() if self.dispatcher.snapshot_due else None
        self.journal.commit(self._position, outputs, snapshots)
        self._observer.committed(fresh, [output for _, output in outputs])
        self._observer.lag(0, self.journal.end() - self._position)

    def catch_up(self) -> None:
        while self.advance():
            pass

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._arrived.clear()
            if not self.advance():
                self._arrived.wait(IDLE_WAIT)

    def checkpoint(self) -> None:
        """Before a clean exit, so that the next start has nothing to repeat."""
        self.journal.commit(self._position, [], self.dispatcher.snapshots())
