"""The embedded runtime: a loop that steps the ledger through the journal's input log."""

import threading
from collections.abc import Callable, Sequence
from time import monotonic, time

from dutypoint.streams.commits import Commit
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.errors import InputError
from dutypoint.streams.guard import surviving
from dutypoint.streams.inputs import Keyed
from dutypoint.streams.journal import origin_of
from dutypoint.streams.journal.store import Journal
from dutypoint.streams.ledger import LAST_WAIT, Ledger
from dutypoint.streams.processor import Observer
from dutypoint.streams.retention import checkpoint_interval

BATCH = 200
IDLE_WAIT = 0.2  # seconds
PRUNE_EVERY = 60.0


class EmbeddedRuntime:
    def __init__(
        self,
        journal: Journal,
        dispatcher: Dispatcher,
        observer: Observer,
        retention: float | None = None,
    ) -> None:
        self.journal = journal
        self._observer, self._retention = observer, retention
        self._arrived = threading.Event()
        self._prune_at = 0.0
        self._restore(dispatcher)

    def change_stations(self, dispatcher: Dispatcher) -> None:
        """As a restart with these would do."""
        self.finish()
        self._restore(dispatcher)

    def _restore(self, dispatcher: Dispatcher) -> None:
        journal, observer = self.journal, self._observer
        self.dispatcher = dispatcher
        self._ledger = Ledger(dispatcher, observer, self._retention, wake=self._arrived.set)
        try:
            self._ledger.restore(journal.saved())
        except InputError as error:
            problem = str(error).removeprefix(f"{journal.path}: ")
            raise InputError(f"{journal.path}: {problem}") from None
        observer.lag("0", self._ledger.through, journal.end())

    def not_ready(self) -> list[str]:
        return [] if self._ledger.ready else ["the stations are being restored"]

    def submit(self, messages: Sequence[bytes]) -> None:
        """From any thread. The messages are on disk when this returns."""
        self.journal.append(messages)
        self._arrived.set()

    def submit_keyed(self, records: Sequence[Keyed]) -> None:
        self.submit([record.message for record in records])

    def advance(self) -> bool:
        """Do one batch of work; False if there was none."""
        ledger, end = self._ledger, self.journal.end()
        batch = [] if ledger.is_full else self.journal.inputs(ledger.through, BATCH)
        if stepped := bool(batch) or ledger.has_work:
            self._commit(ledger.step([(at, message, origin_of(at)) for at, message in batch]))
        elif ledger.through < ledger.published and not ledger.is_full:
            raise InputError(
                f"{self.journal.path}: the input log ends at {ledger.through}, but was processed "
                f"through {ledger.published}; restore the data from a backup"
            )
        kept = self._commit(ledger.upkeep())
        self._observer.lag("0", ledger.done_through, self.journal.end())
        ticked = self._commit(ledger.records_due(caught_up=ledger.through >= end))
        return self._prune() or stepped or kept or ticked

    def _commit(self, commit: Commit | None) -> bool:
        if commit:
            self.journal.commit(commit)
            with surviving("showing outputs"):
                self._observer.committed(commit.records, commit.outputs)
        return commit is not None

    def _prune(self) -> bool:
        """A little at a time, so that telemetry is not kept waiting."""
        if self._retention is None or monotonic() < self._prune_at or not self._ledger.ready:
            return False
        if more := self.journal.prune(time() - self._retention):
            return more
        self._prune_at = monotonic() + min(PRUNE_EVERY, checkpoint_interval(self._retention))
        return False

    def catch_up(self) -> None:
        while True:
            self._arrived.clear()
            if self.advance():
                continue
            if not self._ledger.is_solving:
                return
            self._arrived.wait(IDLE_WAIT)

    def run(
        self, stop: threading.Event, between_batches: Callable[[], None] = lambda: None
    ) -> None:
        while not stop.is_set():
            between_batches()
            self._arrived.clear()
            if not self.advance():
                self._arrived.wait(IDLE_WAIT)

    def finish(self) -> None:
        self._commit(self._ledger.last(monotonic() + LAST_WAIT))
