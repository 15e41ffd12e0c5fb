"""A second copy of the outbox's state and of its waiting notices, from which a damaged one is rebuilt."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from ramp_pipeline.storage.files import read_json, write_json

DAMAGE = "damage"
"""Remembered until it has been told: the name under which the damaged file is kept."""
_COPIED = {
    "state": "SELECT * FROM state",
    "waiting": "SELECT * FROM waiting",
    "notices": "SELECT * FROM notices WHERE sequence IN "
    "(SELECT sequence FROM waiting UNION SELECT max(sequence) FROM notices)",
}


class Damaged(Exception):
    """The file has been moved aside, and the next transaction rebuilds it."""


def copy_of(path: Path) -> Path:
    return path.with_name("spare.json")


def write_copy(db: sqlite3.Connection, path: Path) -> None:
    write_json(copy_of(path), {table: db.execute(query).fetchall() for table, query in _COPIED.items()})


@contextmanager
def moved_if_damaged(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if not getattr(error, "sqlite_errorname", "").startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise
        kept, copy = path.with_name(f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.db"), read_json(copy_of(path))
        write_json(copy_of(path), copy | {"state": [*copy.get("state", []), [DAMAGE, kept.name]]})
        path.rename(kept)
        raise Damaged(error) from None


def refill(db: sqlite3.Connection, root: Path, path: Path) -> None:
    """Fill a new file from the copy, and with the earlier notices in the delivered file."""
    if not (copy := read_json(copy_of(path))):
        return
    state = json.loads(dict(copy.get("state", [])).get("alerts", "{}"))
    with suppress(OSError):
        for line in (
            (root / state.get("delivery", {}).get("file", "data/alerts/alerts.jsonl")).read_bytes().splitlines()
        ):
            try:
                notice = json.loads(line)
            except (json.JSONDecodeError, UnicodeDecodeError):  # a line that a crash cut short
                continue
            if isinstance(notice, dict) and notice.keys() >= {"sequence", "id"}:
                db.execute("REPLACE INTO notices VALUES (?, ?, ?)", [notice["sequence"], notice["id"], line.decode()])
    for table in _COPIED:
        for row in copy.get(table, []):
            db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
