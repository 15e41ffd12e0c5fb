"""The SQLite file that holds the alerts' state, every notice, and each channel's queue of undelivered notices.

A change of state and its notices are written in one transaction, so a crash keeps both or neither.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from ramp_pipeline.alerts.outbox_copy import Damaged, moved_if_damaged, restore_from_copy, write_copy
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.failures import explain
from ramp_pipeline.storage.files import fingerprint

FORMAT_VERSION = 1
_BUSY_TIMEOUT_S = 60
_MAX_SCANNED = 1000
_MAX_LOGGED = 10_000
_SCHEMA = (
    "CREATE TABLE state (name TEXT PRIMARY KEY, content TEXT NOT NULL)",
    "CREATE TABLE notices (sequence INTEGER PRIMARY KEY, id TEXT NOT NULL, body TEXT NOT NULL)",
    "CREATE TABLE waiting (channel TEXT, sequence INTEGER, failures INTEGER DEFAULT 0, failed_at TEXT, error TEXT,"
    " PRIMARY KEY (channel, sequence))",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


@dataclass(frozen=True)
class Waiting:
    """A notice in a channel's queue. `body` is its JSON, and `failed_at` and `error` describe the last failure."""

    sequence: int
    id: str
    body: str
    failures: int
    failed_at: str | None
    error: str | None
    reached: tuple[str, ...] = ()
    """The recipients who have it already, where a mail server refused the others."""

    @property
    def content(self) -> dict[str, Any]:
        """The notice's fields."""
        return json.loads(self.body)


def refused_queue(channel: str) -> str:
    """Return the name of the queue that holds the notices which a channel has refused."""
    return f"{channel} (set aside)"


@dataclass(frozen=True)
class Outbox:
    """Reads and writes the outbox within one transaction. Get one from `open_outbox`."""

    _db: sqlite3.Connection

    def recall(self, name: str) -> str | None:
        """Return the text that `remember` stored under `name`, or None."""
        row = self._db.execute("SELECT content FROM state WHERE name = ?", [name]).fetchone()
        return row[0] if row else None

    def remember(self, name: str, content: str) -> None:
        """Store text under `name`. Unchanged text is not written, so that a mere read does not rewrite the copy."""
        if content != self.recall(name):
            self._db.execute("REPLACE INTO state VALUES (?, ?)", [name, content])

    def post(self, notice: Mapping[str, Any], channels: Sequence[str]) -> None:
        """Record a notice with the next sequence number and an id, and add it to each channel's queue."""
        (sequence,) = self._db.execute("SELECT coalesce(max(sequence), 0) + 1 FROM notices").fetchone()
        notice_id = fingerprint(sequence, notice)
        body = json.dumps({"format": FORMAT_VERSION, "id": notice_id, "sequence": sequence, **notice}, allow_nan=False)
        self._db.execute("INSERT INTO notices VALUES (?, ?, ?)", [sequence, notice_id, body])
        for channel in channels:
            self._db.execute("INSERT INTO waiting (channel, sequence) VALUES (?, ?)", [channel, sequence])

    def notices(self) -> list[dict[str, Any]]:
        """Return every notice, oldest first."""
        return [json.loads(body) for (body,) in self._db.execute("SELECT body FROM notices ORDER BY sequence")]

    def waiting_for(self, channel: str, limit: int = -1) -> list[Waiting]:
        """Return a channel's queue, oldest first: all of it, or the first `limit` notices."""
        rows = self._db.execute(
            "SELECT sequence, id, body, failures, failed_at, error FROM waiting JOIN notices USING (sequence)"
            " WHERE channel = ? ORDER BY sequence LIMIT ?",
            [channel, limit],
        )
        return [Waiting(*row) for row in rows]

    def next_for(self, channel: str) -> Waiting | None:
        """Return the oldest notice in a channel's queue, or None if it is empty."""
        return next(iter(self.waiting_for(channel, 1)), None)

    def reached(self, channel: str, notice_id: str) -> tuple[str, ...]:
        """Return the e-mail recipients who already have a notice that is still waiting for others."""
        return tuple(json.loads(self.recall(f"reached/{channel}/{notice_id}") or "[]"))

    def mark_reached(self, channel: str, notice_id: str, recipients: Sequence[str]) -> None:
        """Record the e-mail recipients who have a notice, so that a retry does not mail them again."""
        self.remember(f"reached/{channel}/{notice_id}", json.dumps(list(recipients)))

    def first_failed(self, channel: str) -> Waiting | None:
        """Return the oldest notice in a channel's queue whose delivery has failed, or None."""
        return next((waiting for waiting in self.waiting_for(channel, _MAX_SCANNED) if waiting.error), None)

    def count_waiting(self, channel: str) -> int:
        return self._db.execute("SELECT count(*) FROM waiting WHERE channel = ?", [channel]).fetchone()[0]

    def mark_sent(self, channel: str, sequence: int) -> int:
        """Remove a notice from a channel's queue. Returns 1 if it was there, and otherwise 0."""
        return self._db.execute("DELETE FROM waiting WHERE channel = ? AND sequence = ?", [channel, sequence]).rowcount

    def mark_failed(self, channel: str, sequence: int, time: datetime, error: str) -> None:
        """Record a failed attempt to deliver a notice, which stays in the queue."""
        self._db.execute(
            "UPDATE waiting SET failures = failures + 1, failed_at = ?, error = ? WHERE channel = ? AND sequence = ?",
            [time.isoformat(), error, channel, sequence],
        )

    def around(self, sequence: int) -> list[dict[str, Any]]:
        """Return the notices whose sequence numbers are near `sequence`, oldest first."""
        ends = sequence - _MAX_SCANNED, sequence + _MAX_SCANNED
        rows = self._db.execute("SELECT body FROM notices WHERE sequence BETWEEN ? AND ? ORDER BY sequence", ends)
        return [json.loads(body) for (body,) in rows]

    def latest(self, count: int) -> list[dict[str, Any]]:
        """Return the last `count` notices, oldest first."""
        rows = self._db.execute("SELECT body FROM notices ORDER BY sequence DESC LIMIT ?", [count]).fetchall()
        return [json.loads(body) for (body,) in reversed(rows)]

    def since(self, time: datetime) -> list[dict[str, Any]]:
        """Return the notices from `time` on, oldest first, leaving out those that were only for some channels.

        Notices that release 0.2 wrote have no `priority`.
        """
        rows = self._db.execute(
            "SELECT body FROM notices WHERE sequence > (SELECT max(sequence) FROM notices) - ?"
            " AND json_extract(body, '$.time') >= ? AND json_extract(body, '$.only_for') IS NULL ORDER BY sequence",
            [_MAX_LOGGED, time.astimezone(UTC).isoformat()],
        )
        return [json.loads(body) for (body,) in rows]

    def move(self, source: str, destination: str, sequence: int | None = None) -> int:
        """Move one notice, or all if `sequence` is None, to another queue, and return how many were moved.

        They become due at once, even if the two queues are the same.
        """
        statement = (
            "UPDATE waiting SET channel = ?, failed_at = NULL WHERE channel = ? AND sequence = coalesce(?, sequence)"
        )
        return self._db.execute(statement, [destination, source, sequence]).rowcount


def alerts_folder(root: Path) -> Path:
    return root / "data" / "alerts"


@contextmanager
def open_outbox(root: Path) -> Iterator[Outbox]:
    """Yield the outbox of the project in `root`, in a transaction that is committed unless the block raises.

    Other processes wait until the block ends. No settings are needed, so this works even if ramp.toml is broken. A
    damaged file is moved aside and rebuilt from its copy.
    """
    path = alerts_folder(root) / "alerts.db"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".db.lock"), timeout=_BUSY_TIMEOUT_S), moved_if_damaged(path):
            _move_aside_if_unreadable(path)
            with closing(sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S, isolation_level=None)) as db:
                db.execute("BEGIN IMMEDIATE")
                _create_tables_if_new(db, root, path)
                yield Outbox(db)
                if db.total_changes:
                    write_copy(db, path)
                db.execute("COMMIT")
    except (sqlite3.Error, OSError, Damaged) as error:
        raise explain(error) or StorageError(
            f"{path} cannot be used ({error}). Check the disk, and try again."
        ) from None


def _move_aside_if_unreadable(path: Path) -> None:
    """Try a read before the transaction starts, so that most damage is repaired without failing the caller."""
    with suppress(Damaged), moved_if_damaged(path), closing(sqlite3.connect(path)) as db:
        db.execute("SELECT count(*) FROM sqlite_master")


def _create_tables_if_new(db: sqlite3.Connection, root: Path, path: Path) -> None:
    """Give a new file its tables and whatever the copy holds. Raises StorageError if a later release wrote the file."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StorageError(f"{path} is in format {version}, which is too new. Upgrade ramp-pipeline.")
    if not version:
        for statement in _SCHEMA:
            db.execute(statement)
        restore_from_copy(db, root, path)
