"""What either runtime commits for one input log, and how it resumes. It does no I/O itself.

1. `restore` loads the snapshots. The log is stepped again from there, each station muted up to the
   position whose outputs are already public.
2. `step` turns a batch into a Commit: outputs linked into their chains, and the new heads.
3. A station whose step is slow falls behind. It owes its records until that step is done, and the
   others go on. So each head has its own positions, and `progress` holds the least of them.
4. Between batches, `upkeep` gives Commits of snapshots and checkpoints.

A runtime stores each Commit whole or not at all, in order. If that fails, the ledger is ahead of
the store and must not be used again.
"""

from collections.abc import Callable, Sequence
from copy import copy
from time import monotonic, time

import msgspec

from dutypoint.streams import chain
from dutypoint.streams.account import Account, tell_of_an_error
from dutypoint.streams.commits import Commit, Entry, Progress, Saved
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.inputs import Keyed, Record, decode
from dutypoint.streams.outputs import Output, Rejected
from dutypoint.streams.processor import Observer
from dutypoint.streams.slow_steps import Stepping
from dutypoint.streams.upkeep import Upkeep

STEP_FOR = 0.5  # seconds; then what has been worked out is committed
MOST_OWED = 32_000_000  # bytes of records; then no more of the log is read
LAST_WAIT = 5.0  # seconds, for slow steps at a clean exit
_BESIDE_A_MESSAGE = 200  # bytes of memory

_Task = tuple[Account, Entry, Record]


class Ledger:
    def __init__(
        self,
        dispatcher: Dispatcher,
        observer: Observer,
        retention: float | None = None,
        number: int = 0,
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        """`number` is the log's. `wake` is called from another thread when a slow step is done."""
        self.dispatcher, self._observer, self._wake = dispatcher, observer, wake
        self._accounts = {n: Account(n, s, number) for n, s in dispatcher.stations.items()}
        self._unowned = Account(chain.unowned(number), None, number)
        self._upkeep = Upkeep(retention)
        self.through = -1  # the last position read
        self.published = -1  # the furthest that an earlier run had got
        self.progress = Progress(-1, -1, -1)
        self._forwarded = -1
        self._is_repeating = False  # some station has yet to reach what it has published
        self._slow: dict[Account, tuple[Stepping[_Task], Record]] = {}
        self._owing: dict[Account, None] = {}
        self._owed_bytes = 0
        self._departed: dict[str, chain.Head] = {}  # not stored as such yet

    @property
    def done_through(self) -> int:
        """All records up to here have been stepped."""
        return min([self.through, *(account.owed[0][0] - 1 for account in self._owing)])

    @property
    def ready(self) -> bool:
        """The start is over. From any thread."""
        return not (self._is_repeating or self._upkeep.resuming)

    @property
    def is_full(self) -> bool:
        return self._owed_bytes >= MOST_OWED

    @property
    def is_solving(self) -> bool:
        return bool(self._slow)

    @property
    def has_work(self) -> bool:
        """For `step`, even without a batch."""
        return any(a not in self._slow or self._slow[a][0].done.is_set() for a in self._owing)

    def restore(self, saved: Saved) -> None:
        """Raises InputError. What belongs to a station that has left the plant file is kept."""
        progress = self.progress = saved.progress
        self._forwarded = max(progress.forwarded_through, progress.emitted_through)
        self.published = max([self._forwarded, *(head.through for head in saved.heads.values())])
        self._observer.assigned(list(self._accounts))
        self._unowned.restore(saved)
        for name, account in self._accounts.items():
            account.restore(saved)
            account.head.report(name, self._observer)
            self._upkeep.note_start(account)
        self.through = min(
            [progress.snapshot_through, *(a.restored for a in self._accounts.values())]
        )
        for name, head in saved.heads.items():
            if head.served and name not in self._accounts and name != self._unowned.name:
                head.served, self._departed[name] = False, head
        self._note_repeating()

    def skip_to(self, position: int) -> None:
        """The log up to there is gone. What is published next needs a checkpoint of its own."""
        if self.through < self.published:
            for account in (self._unowned, *self._accounts.values()):
                account.head.installation = ""
                self._upkeep.note_start(account)
        self.through = position
        self._note_repeating()

    def step(self, batch: Sequence[Entry]) -> Commit:
        """Take as much of the batch as there is time for: see `through`."""
        commit = Commit(self.progress)
        if not self._collect(commit):
            stepping = Stepping[_Task](self._wake)
            if task := stepping.run(lambda: self._work(commit, batch, stepping)):
                account, entry, record = task
                self._slow[account] = stepping, record
                if not account.owed:
                    self._owe(account, entry)
        self._note_repeating()
        return self._close(commit)

    def upkeep(self) -> Commit | None:
        commit = Commit(self.progress)
        self._upkeep.some(commit, self._position_of, time())
        return self._close(commit) if commit.heads else None

    def records_due(self, caught_up: bool) -> Commit | None:
        if not self.ready:
            return None
        due = self.dispatcher.records_due(caught_up, {account.name for account in self._owing})
        return self._close(Commit(self.progress, to_log=due)) if due else None

    def last(self, until: float) -> Commit | None:
        """Before a clean exit, so that the next start has nothing to repeat.

        It waits for slow steps `until` a time of the monotonic clock.
        """
        commit, before = Commit(self.progress), self.progress
        for stepping, _ in self._slow.values():
            stepping.done.wait(max(until - monotonic(), 0))
        self._collect(commit)
        for account in list(self._upkeep.unsaved):
            if (position := self._position_of(account)) is not None:
                self._upkeep.snapshot(commit, account, position)
        self._close(commit)
        return commit if commit.heads or commit.progress != before else None

    def _note_repeating(self) -> None:
        """Meanwhile a station shows its earlier advice, which may have been withdrawn since."""
        self._is_repeating = self.through < self.published or any(
            account.owed[0][0] <= account.published for account in self._owing
        )

    def _position_of(self, account: Account) -> int | None:
        """Up to which it has been stepped. None in a slow step, and while it is muted."""
        position = account.owed[0][0] - 1 if account.owed else self.through
        return None if account in self._slow or position < account.published else position

    def _work(self, commit: Commit, batch: Sequence[Entry], stepping: Stepping[_Task]) -> None:
        """The batch first: a station that is behind must not hold up the others."""
        now, until = time(), monotonic() + STEP_FOR
        for entry in batch:
            if self._owed_bytes >= MOST_OWED:
                break
            position, message, origin = entry
            self.through = position
            record = self.dispatcher.admit(message, origin)
            if isinstance(record, Rejected):
                if position > self._unowned.published:
                    self._upkeep.before_record(commit, self._unowned, position, now)
                    outputs = [(record, msgspec.json.encode(record))]
                    self._unowned.publish(commit, position, outputs, now)
            elif (account := self._accounts.get(record.station)) is None:
                # librdkafka hashes keys differently; a station must still have one log
                if position > self._forwarded:
                    commit.to_log.append(Keyed(record.station, message))
                    commit.records, self._forwarded = commit.records + 1, position
            elif account.owed:
                self._owe(account, entry)
            elif position > account.restored:
                self._take(commit, (account, entry, record), stepping, now)
            if monotonic() >= until:
                break
        for account in [account for account in self._owing if account not in self._slow]:
            while account.owed:
                entry = account.owed[0]
                self._take(commit, (account, entry, decode(entry[1])), stepping, now)
                self._settle(account)
                if monotonic() >= until:
                    break

    def _take(self, commit: Commit, task: _Task, stepping: Stepping[_Task], now: float) -> None:
        account, (position, _, origin), record = task
        self._upkeep.before_record(commit, account, position, now)
        assert account.station
        self._enter(commit, task, stepping.step(task, account.station, record, origin), now)

    def _enter(
        self, commit: Commit, task: _Task, outputs: list[tuple[Output, bytes]], now: float
    ) -> None:
        account, entry, record = task
        if entry[0] <= account.published:
            self._observer.resumed([output for output, _ in outputs])
            return
        account.take(commit, entry, record, outputs, now)
        if outputs and tell_of_an_error(outputs):
            # It may not come again, as with a lack of memory. So neither a restart nor the audit
            # of what follows may start from before it.
            account.head.allowance = 0
            self._upkeep.snapshot(commit, account, entry[0])

    def _collect(self, commit: Commit) -> bool:
        """The outputs of slow steps that are done, if there are any."""
        done = [account for account, (stepping, _) in self._slow.items() if stepping.done.is_set()]
        for account in done:
            stepping, record = self._slow.pop(account)
            self._enter(commit, (account, account.owed[0], record), stepping.outputs(), time())
            self._settle(account)
        return bool(done)

    def _owe(self, account: Account, entry: Entry) -> None:
        account.owed.append(entry)
        self._owing[account] = None
        self._owed_bytes += len(entry[1]) + _BESIDE_A_MESSAGE

    def _settle(self, account: Account) -> None:
        self._owed_bytes -= len(account.owed.popleft()[1]) + _BESIDE_A_MESSAGE
        if not account.owed:
            del self._owing[account]

    def _close(self, commit: Commit) -> Commit:
        commit.heads = {name: copy(head) for name, head in commit.heads.items()}
        for name, head in commit.heads.items():
            head.report(name, self._observer)
        commit.heads |= self._departed
        self._departed = {}
        before, done = self.progress, self.done_through
        saved = min([done, *(first - 1 for first, _ in self._upkeep.unsaved.values())])
        commit.progress = self.progress = Progress(
            max(before.snapshot_through, saved),
            max(before.emitted_through, done),
            before.unchained_through,
            self._forwarded,
        )
        return commit
