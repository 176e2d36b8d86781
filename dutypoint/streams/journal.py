"""The embedded runtime's store: input log, outputs and snapshots in one SQLite file."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.streams.outputs import Output

FORMAT = 1
FILE_NAME = "journal.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE inputs (position INTEGER PRIMARY KEY AUTOINCREMENT, message BLOB NOT NULL);
CREATE TABLE outputs (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    position INTEGER NOT NULL,  -- of the input that caused it
    topic TEXT NOT NULL,
    station TEXT,
    record TEXT NOT NULL
);
CREATE INDEX outputs_by_topic ON outputs (topic, sequence);
CREATE TABLE snapshots (
    station TEXT NOT NULL,
    position INTEGER NOT NULL,  -- of the last input before it
    data BLOB NOT NULL,
    PRIMARY KEY (station, position)
);
CREATE TABLE progress (snapshot_through INTEGER NOT NULL, emitted_through INTEGER NOT NULL);
INSERT INTO progress VALUES (0, 0);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Checkpoint:
    snapshots: dict[str, bytes]
    snapshot_through: int
    emitted_through: int


class Journal:
    """Safe to share between threads. Each method is one transaction, on disk when it returns."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._guard = threading.Lock()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._owner = _claim(folder)
            self._db = sqlite3.connect(self.path, check_same_thread=False)
            found = self._db.execute("PRAGMA user_version").fetchone()[0]
            if found > FORMAT:
                raise InputError(
                    f"{self.path}: journal format {found} is newer than this program's "
                    f"({FORMAT}); upgrade Dutypoint"
                )
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if found == 0:
                self._db.executescript(_SCHEMA)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self.path}: {error}; give another folder with --data") from None

    def close(self) -> None:
        with self._guard:
            self._db.close()
            self._owner.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._guard, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise ServiceError(f"{self.path}: {error}; what was committed is kept") from None

    def append(self, messages: Sequence[bytes]) -> None:
        with self._transaction() as db:
            db.executemany("INSERT INTO inputs (message) VALUES (?)", [(m,) for m in messages])

    def end(self) -> int:
        with self._transaction() as db:
            return int(db.execute("SELECT max(position) FROM inputs").fetchone()[0] or 0)

    def inputs(self, after: int, limit: int) -> list[tuple[int, bytes]]:
        query = "SELECT position, message FROM inputs WHERE position > ? ORDER BY position LIMIT ?"
        with self._transaction() as db:
            return db.execute(query, (after, limit)).fetchall()

    def outputs(self, topic: str, after: int, limit: int) -> list[tuple[int, str]]:
        query = "SELECT sequence, record FROM outputs WHERE topic = ? AND sequence > ?"
        with self._transaction() as db:
            return db.execute(
                query + " ORDER BY sequence LIMIT ?", (topic, after, limit)
            ).fetchall()

    def commit(
        self,
        through: int,
        outputs: Sequence[tuple[int, Output]],
        snapshots: Mapping[str, bytes] | None,
    ) -> None:
        """Record that the log is processed through a position. Snapshots replace older ones."""
        rows = [(at, o.topic, o.station, msgspec.json.encode(o).decode()) for at, o in outputs]
        with self._transaction() as db:
            db.executemany("INSERT INTO outputs VALUES (NULL, ?, ?, ?, ?)", rows)
            db.execute("UPDATE progress SET emitted_through = max(emitted_through, ?)", (through,))
            if snapshots is not None:
                for station, data in snapshots.items():
                    db.execute("DELETE FROM snapshots WHERE station = ?", (station,))
                    db.execute("INSERT INTO snapshots VALUES (?, ?, ?)", (station, through, data))
                db.execute("UPDATE progress SET snapshot_through = ?", (through,))

    def checkpoint(self) -> Checkpoint:
        with self._transaction() as db:
            snapshots = dict(db.execute("SELECT station, data FROM snapshots ORDER BY position"))
            return Checkpoint(snapshots, *db.execute("SELECT * FROM progress").fetchone())


def _claim(folder: Path) -> sqlite3.Connection:
    """A lock that the system drops when the process dies, and that lets others read the journal."""
    owner = sqlite3.connect(folder / "owner.lock", timeout=0, check_same_thread=False)
    try:
        owner.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"{folder}: another Dutypoint process is using this folder; stop it, or give "
            "another folder with --data"
        ) from None
    return owner
