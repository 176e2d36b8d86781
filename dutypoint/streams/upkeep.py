"""When a log's stations get their snapshots, to resume from, and their checkpoints, to audit from.

Both are taken a few at a time, in commits of their own that follow those of the outputs. Only a
checkpoint that cannot wait any longer is taken on the way of a record.
"""

from collections.abc import Callable
from time import monotonic, thread_time

import msgspec

from dutypoint.streams import chain
from dutypoint.streams.account import Account, Installation, reserve
from dutypoint.streams.commits import Commit
from dutypoint.streams.installation import installation
from dutypoint.streams.retention import checkpoint_interval

SNAPSHOT_AFTER = 30.0  # seconds, at least, from a station's first change since its last
SHARE_FOR_SNAPSHOTS = 0.001  # of the time, at most: a log of many stations takes them less often
SHARE_FOR_CHECKPOINTS = 0.1
MOST_AT_ONCE = 8  # stations in one commit
_ENOUGH_BYTES = 2_000_000  # for one commit
_EARLY = 0.75  # of the longest time between checkpoints, after which one is looked for

# The position up to which a station has been stepped; None while its state cannot be stored.
Position = Callable[[Account], int | None]


class Upkeep:
    def __init__(self, retention: float | None) -> None:
        self.interval = checkpoint_interval(retention)
        versions = installation()
        self._installation = Installation(
            versions, chain.digest(msgspec.json.encode(versions))[:16]
        )
        self._reserve = reserve()
        # Oldest first: the first position that each one's snapshot lacks, and since when.
        self.unsaved: dict[Account, tuple[int, float]] = {}
        self.resuming: dict[Account, None] = {}  # they need a checkpoint before their next record
        self._ripe: dict[Account, None] = {}  # they will soon
        self._snapshots_from = self._checkpoints_from = 0.0

    def note_start(self, account: Account) -> None:
        if account.is_stored and account.station and self._resumes(account):
            self.resuming[account] = None

    def _resumes(self, account: Account) -> bool:
        return account.head.installation != self._installation.hash or not account.head.served

    def before_record(self, commit: Commit, account: Account, position: int, now: float) -> None:
        head, is_repeat = account.head, position <= account.published
        age = now - head.checkpointed
        if is_repeat:
            pass
        elif head.allowance <= 0 or age >= self.interval or self._resumes(account):
            self._checkpoint(commit, account, position - 1, now)
        elif head.allowance <= self._reserve or age >= _EARLY * self.interval:
            self._ripe[account] = None
        if account not in self.unsaved and account.station:
            # A record that is stepped again has waited already. So short runs save too.
            self.unsaved[account] = position, monotonic() - SNAPSHOT_AFTER * is_repeat

    def snapshot(self, commit: Commit, account: Account, position: int) -> None:
        if data := account.snapshot():
            self._keep(commit, account, position, data)
        elif account in self.unsaved:  # it tries again after the others
            self.unsaved[account] = self.unsaved.pop(account)[0], monotonic()

    def _keep(self, commit: Commit, account: Account, position: int, data: bytes) -> None:
        commit.snapshots[account.name], commit.heads[account.name] = data, account.head
        account.head.snapshot_through, account.head.unsaved_since = position, None
        account.has_snapshot = True
        self.unsaved.pop(account, None)

    def _checkpoint(self, commit: Commit, account: Account, position: int, now: float) -> None:
        self.resuming.pop(account, None)
        self._ripe.pop(account, None)
        if (data := account.snapshot()) is None:
            return
        # A restart must not step it from an older state, or under another plant file.
        is_stale = account in self.unsaved or not account.has_snapshot
        must_keep = data and is_stale and self._resumes(account)
        account.checkpoint(commit, position, data, now, self._installation)
        if must_keep:
            self._keep(commit, account, position, data)

    def some(self, commit: Commit, position_of: Position, now: float) -> None:
        """Add a few of those that are due."""
        began = thread_time()
        if self.resuming or (self._ripe and monotonic() >= self._checkpoints_from):
            for account in [*self.resuming, *(a for a in self._ripe if a not in self.resuming)]:
                if _is_full(commit):
                    break
                if (position := position_of(account)) is not None:
                    self._checkpoint(commit, account, position, now)
            self._checkpoints_from = monotonic() + (thread_time() - began) / SHARE_FOR_CHECKPOINTS
        if (moment := monotonic()) < self._snapshots_from:
            return
        for account, (_, since) in list(self.unsaved.items()):
            if _is_full(commit) or moment < max(since + SNAPSHOT_AFTER, self._snapshots_from):
                break
            if (position := position_of(account)) is not None:
                began = thread_time()
                self.snapshot(commit, account, position)
                pause = (thread_time() - began) / SHARE_FOR_SNAPSHOTS
                self._snapshots_from = max(self._snapshots_from, moment - 1) + pause


def _is_full(commit: Commit) -> bool:
    taken = [*commit.snapshots.values(), *(data for _, data in commit.checkpoints)]
    return len(commit.heads) >= MOST_AT_ONCE or sum(map(len, taken)) >= _ENOUGH_BYTES
