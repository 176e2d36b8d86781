"""The journal as the service uses it."""

import errno
import logging
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from dutypoint.streams.commits import Commit, Progress, Saved
from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.streams.journal import FILE_NAME, pruning, restores, schema

log = logging.getLogger("dutypoint")

_MOST_BYTES = 8_000_000  # read at a time, but for the row that passes this


class Journal:
    """Safe to share between threads. Each method is one transaction, on disk when it returns."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._guard = threading.Lock()
        with ExitStack() as opened:
            try:
                opened.enter_context(claimed(folder))
                by_hand = _check_for_a_restore(folder)
                self._db = opened.enter_context(_connect(self.path, 30))
                found = schema.format_of(self._db, self.path)
                if by_hand:
                    restores.mark(self._db)
                # An audit's long read makes the write-ahead log grow; it must shrink again.
                self._db.executescript(
                    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                    "PRAGMA journal_size_limit = 16000000;"
                )
                schema.migrate(self._db, found)
                self.restores = restores.restores_in(self._db)
            except OSError as error:
                kind = ServiceError if error.errno == errno.ENOSPC else InputError
                raise kind(f"{folder}: {error.strerror}; give another folder with --data") from None
            except sqlite3.Error as error:
                raise schema.explained(error, self.path) from None
            self._opened = opened.pop_all()

    def close(self) -> None:
        with self._guard:
            self._opened.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._guard, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise schema.explained(error, self.path) from None

    def append(self, messages: Sequence[bytes]) -> None:
        with self._transaction() as db:
            _append(db, messages)

    def end(self) -> int:
        with self._transaction() as db:
            return int(db.execute("SELECT max(position) FROM inputs").fetchone()[0] or 0)

    def inputs(self, after: int, limit: int) -> list[tuple[int, bytes]]:
        query = "SELECT position, CAST(message AS BLOB) FROM inputs WHERE position > ?"
        with self._transaction() as db:
            return _some(db.execute(query + " ORDER BY position LIMIT ?", (after, limit)))

    def outputs(self, topic: str, after: int, limit: int) -> list[tuple[int, str]]:
        query = "SELECT sequence, record FROM outputs WHERE topic = ? AND sequence > ?"
        with self._transaction() as db:
            return _some(db.execute(query + " ORDER BY sequence LIMIT ?", (topic, after, limit)))

    def last_output(self) -> int:
        with self._transaction() as db:
            return restores.last_output(db)

    def latest(self, topic: str, count: int) -> list[bytes]:
        """Oldest first."""
        query = "SELECT CAST(record AS BLOB) FROM outputs WHERE topic = ? ORDER BY sequence DESC"
        with self._transaction() as db:
            return [row[0] for row in db.execute(query + " LIMIT ?", (topic, count))][::-1]

    def commit(self, commit: Commit) -> None:
        progress = commit.progress
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO outputs (station, number, position, topic, record, hash) "
                "VALUES (?, ?, ?, ?, CAST(? AS TEXT), ?)",
                commit.links,
            )
            for link, data in commit.checkpoints:
                written = commit.heads[link.chain].checkpointed
                db.execute(
                    "INSERT INTO checkpoints VALUES (?, ?, ?, ?, CAST(? AS TEXT), ?, ?)",
                    (link.chain, link.number, link.position, written, link.record, link.hash, data),
                )
            db.executemany(
                "INSERT INTO chains (station, head) VALUES (?, ?) "
                "ON CONFLICT (station) DO UPDATE SET head = excluded.head",
                [(name, msgspec.json.encode(head).decode()) for name, head in commit.heads.items()],
            )
            for station, data in commit.snapshots.items():
                db.execute("DELETE FROM snapshots WHERE station = ?", (station,))
                row = (station, commit.heads[station].snapshot_through, data)
                db.execute("INSERT INTO snapshots VALUES (?, ?, ?)", row)
            db.execute(
                "UPDATE progress SET snapshot_through = ?, emitted_through = ?",
                (progress.snapshot_through, progress.emitted_through),
            )
            _append(db, [keyed.message for keyed in commit.to_log])

    def saved(self) -> Saved:
        with self._transaction() as db:
            query = "SELECT snapshot_through, emitted_through, unchained_through FROM progress"
            progress = Progress(*schema.positions(db, query))
            query = "SELECT station, CAST(data AS BLOB) FROM snapshots ORDER BY position"
            return Saved(progress, dict(db.execute(query)), schema.heads_in(db), self._checkpoints)

    def _checkpoints(self, station: str) -> Iterator[tuple[int, bytes]]:
        query = (
            "SELECT position, CAST(data AS BLOB) FROM checkpoints WHERE station = ? "
            "ORDER BY number DESC LIMIT 1 OFFSET ?"
        )
        skipped = 0
        while True:
            with self._transaction() as db:
                row = db.execute(query, (station, skipped)).fetchone()
            if row is None:
                return
            yield row
            skipped += 1

    def prune(self, before: float) -> bool:
        """Delete some of what was stored before a time. False if there was nothing."""
        with self._transaction() as db:
            return pruning.prune(db, before)


def _connect(path: Path, patience: float) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(path, timeout=patience, check_same_thread=False))


def _append(db: sqlite3.Connection, messages: Sequence[bytes]) -> None:
    db.executemany("INSERT INTO inputs (message) VALUES (?)", [(m,) for m in messages])


def _some(rows: sqlite3.Cursor) -> list[Any]:
    """Of a number and a record each, within a bound on memory."""
    found, size = [], 0
    with closing(rows):
        while size < _MOST_BYTES and (row := rows.fetchone()):
            found.append(row)
            size += len(row[1])
    return found


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """A lock that the system drops when the process dies, and that lets others read the journal."""
    folder.mkdir(parents=True, exist_ok=True)
    with _connect(folder / "owner.lock", 0) as owner:
        try:
            owner.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"{folder}: another Dutypoint process is using this folder; stop it, or give "
                "another folder with --data"
            ) from None
        yield


def _check_for_a_restore(folder: Path) -> bool:
    """Whether someone has copied a backup over the journal."""
    if (folder / restores.STAGED).exists():
        raise InputError(f"{folder}: a restore was cut short; run `dutypoint restore` again")
    if by_hand := restores.is_copied_backup(folder / FILE_NAME):
        log.warning("%s is a backup; going on from it as after a restore", folder / FILE_NAME)
        restores.move_aside(folder, restores.LOG_FILES)  # SQLite would apply them to the backup
    return by_hand
