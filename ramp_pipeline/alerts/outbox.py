"""What the control room has been told, and what it has yet to be sent, in one SQLite file.

A change of state and the notices that tell of it are one transaction, so a kill keeps both or neither.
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

from ramp_pipeline.alerts.outbox_copy import Damaged, moved_if_damaged, refill, write_copy
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.failures import explain
from ramp_pipeline.storage.files import fingerprint

FORMAT_VERSION = 1
_BUSY_TIMEOUT_S = 60
_NEARBY = 1000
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
    """A notice that a channel has not yet taken."""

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
        return json.loads(self.body)


def aside(channel: str) -> str:
    """The queue of the notices that a channel has refused."""
    return f"{channel} (set aside)"


@dataclass(frozen=True)
class Outbox:
    """One transaction."""

    _db: sqlite3.Connection

    def recall(self, name: str) -> str | None:
        row = self._db.execute("SELECT content FROM state WHERE name = ?", [name]).fetchone()
        return row[0] if row else None

    def remember(self, name: str, content: str) -> None:
        if content != self.recall(name):
            self._db.execute("REPLACE INTO state VALUES (?, ?)", [name, content])

    def post(self, notice: Mapping[str, Any], channels: Sequence[str]) -> None:
        (sequence,) = self._db.execute("SELECT coalesce(max(sequence), 0) + 1 FROM notices").fetchone()
        key = fingerprint(sequence, notice)
        body = json.dumps({"format": FORMAT_VERSION, "id": key, "sequence": sequence, **notice}, allow_nan=False)
        self._db.execute("INSERT INTO notices VALUES (?, ?, ?)", [sequence, key, body])
        for channel in channels:
            self._db.execute("INSERT INTO waiting (channel, sequence) VALUES (?, ?)", [channel, sequence])

    def notices(self) -> list[dict[str, Any]]:
        return [json.loads(body) for (body,) in self._db.execute("SELECT body FROM notices ORDER BY sequence")]

    def waiting_for(self, channel: str, limit: int = -1) -> list[Waiting]:
        rows = self._db.execute(
            "SELECT sequence, id, body, failures, failed_at, error FROM waiting JOIN notices USING (sequence)"
            " WHERE channel = ? ORDER BY sequence LIMIT ?",
            [channel, limit],
        )
        return [Waiting(*row) for row in rows]

    def next_for(self, channel: str) -> Waiting | None:
        return next(iter(self.waiting_for(channel, 1)), None)

    def reached(self, channel: str, notice_id: str) -> tuple[str, ...]:
        """The channel's recipients who have a notice that still waits for others."""
        return tuple(json.loads(self.recall(f"reached/{channel}/{notice_id}") or "[]"))

    def mark_reached(self, channel: str, notice_id: str, recipients: Sequence[str]) -> None:
        self.remember(f"reached/{channel}/{notice_id}", json.dumps(list(recipients)))

    def first_failed(self, channel: str) -> Waiting | None:
        return next((each for each in self.waiting_for(channel, _NEARBY) if each.error), None)

    def count_waiting(self, channel: str) -> int:
        return self._db.execute("SELECT count(*) FROM waiting WHERE channel = ?", [channel]).fetchone()[0]

    def mark_sent(self, channel: str, sequence: int) -> int:
        return self._db.execute("DELETE FROM waiting WHERE channel = ? AND sequence = ?", [channel, sequence]).rowcount

    def mark_failed(self, channel: str, sequence: int, time: datetime, error: str) -> None:
        self._db.execute(
            "UPDATE waiting SET failures = failures + 1, failed_at = ?, error = ? WHERE channel = ? AND sequence = ?",
            [time.isoformat(), error, channel, sequence],
        )

    def around(self, sequence: int) -> list[dict[str, Any]]:
        ends = sequence - _NEARBY, sequence + _NEARBY
        rows = self._db.execute("SELECT body FROM notices WHERE sequence BETWEEN ? AND ? ORDER BY sequence", ends)
        return [json.loads(body) for (body,) in rows]

    def latest(self, count: int) -> list[dict[str, Any]]:
        rows = self._db.execute("SELECT body FROM notices ORDER BY sequence DESC LIMIT ?", [count]).fetchall()
        return [json.loads(body) for (body,) in reversed(rows)]

    def since(self, time: datetime) -> list[dict[str, Any]]:
        """The notices from `time` on, oldest first, but for those that repeat one for some channels alone.

        Those of release 0.2 have no `priority`.
        """
        rows = self._db.execute(
            "SELECT body FROM notices WHERE sequence > (SELECT max(sequence) FROM notices) - ?"
            " AND json_extract(body, '$.time') >= ? AND json_extract(body, '$.only_for') IS NULL ORDER BY sequence",
            [_MAX_LOGGED, time.astimezone(UTC).isoformat()],
        )
        return [json.loads(body) for (body,) in rows]

    def move(self, source: str, destination: str, sequence: int | None = None) -> int:
        """One notice or all to another queue, where they are due at once. Returns how many."""
        statement = (
            "UPDATE waiting SET channel = ?, failed_at = NULL WHERE channel = ? AND sequence = coalesce(?, sequence)"
        )
        return self._db.execute(statement, [destination, source, sequence]).rowcount


def alerts_folder(root: Path) -> Path:
    return root / "data" / "alerts"


@contextmanager
def open_outbox(root: Path) -> Iterator[Outbox]:
    """A transaction, which keeps other writers out. It needs only the project's folder, and none of its settings.

    A damaged file is moved aside, and rebuilt from its copy.
    """
    path = alerts_folder(root) / "alerts.db"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".db.lock"), timeout=_BUSY_TIMEOUT_S), moved_if_damaged(path):
            with suppress(Damaged), moved_if_damaged(path), closing(sqlite3.connect(path)) as db:
                db.execute("SELECT count(*) FROM sqlite_master")
            with closing(sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S, isolation_level=None)) as db:
                db.execute("BEGIN IMMEDIATE")
                (stored,) = db.execute("PRAGMA user_version").fetchone()
                if stored > FORMAT_VERSION:
                    raise StorageError(f"{path} is in format {stored}, which is too new. Upgrade ramp-pipeline.")
                if not stored:
                    for statement in _SCHEMA:
                        db.execute(statement)
                    refill(db, root, path)
                yield Outbox(db)
                if db.total_changes:
                    write_copy(db, path)
                db.execute("COMMIT")
    except (sqlite3.Error, OSError, Damaged) as error:
        raise explain(error) or StorageError(
            f"{path} cannot be used ({error}). Check the disk, and try again."
        ) from None
