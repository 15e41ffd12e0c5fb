"""A JSON copy of the outbox's state and undelivered notices, from which a damaged outbox is rebuilt."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from ramp_pipeline.storage.files import read_json, write_json

DAMAGE = "damage"
"""The state's key for the name under which a damaged file was kept. It is cleared once that has been announced."""
_QUERY_BY_TABLE = {
    "state": "SELECT * FROM state",
    "waiting": "SELECT * FROM waiting",
    "notices": "SELECT * FROM notices WHERE sequence IN "
    "(SELECT sequence FROM waiting UNION SELECT max(sequence) FROM notices)",
}


class Damaged(Exception):
    """The file has been moved aside, and the next transaction rebuilds it."""


def copy_path(path: Path) -> Path:
    """Return the path of the copy, given the path of the SQLite file."""
    return path.with_name("spare.json")


def write_copy(db: sqlite3.Connection, path: Path) -> None:
    """Replace the copy with the current contents of `db`, whose file is `path`."""
    write_json(copy_path(path), {table: db.execute(query).fetchall() for table, query in _QUERY_BY_TABLE.items()})


@contextmanager
def moved_if_damaged(path: Path) -> Iterator[None]:
    """If SQLite reports corruption in the block, rename the file, note that in the copy, and raise `Damaged`."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if not getattr(error, "sqlite_errorname", "").startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise
        damaged_path = path.with_name(f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.db")
        copy = read_json(copy_path(path))
        state_rows = [*copy.get("state", []), [DAMAGE, damaged_path.name]]
        write_json(copy_path(path), copy | {"state": state_rows})
        path.rename(damaged_path)
        raise Damaged(error) from None


def restore_from_copy(db: sqlite3.Connection, root: Path, path: Path) -> None:
    """Fill a new outbox from the copy, if there is one. Older notices are read back from the file channel's file."""
    copy = read_json(copy_path(path))
    if not copy:
        return
    state_rows = dict(copy.get("state", []))
    state = json.loads(state_rows.get("alerts", "{}"))
    delivered_file = state.get("delivery", {}).get("file", "data/alerts/alerts.jsonl")
    _restore_delivered(db, root / delivered_file)
    for table in _QUERY_BY_TABLE:
        for row in copy.get(table, []):
            placeholders = ", ".join("?" * len(row))
            db.execute(f"REPLACE INTO {table} VALUES ({placeholders})", row)


def _restore_delivered(db: sqlite3.Connection, path: Path) -> None:
    """Add the notices in a JSON Lines file to the outbox. A file that cannot be read is skipped."""
    try:
        lines = path.read_bytes().splitlines()
    except OSError:
        return
    for line in lines:
        try:
            notice = json.loads(line)
        except (json.JSONDecodeError, UnicodeDecodeError):  # a line that a crash cut short
            continue
        if isinstance(notice, dict) and notice.keys() >= {"sequence", "id"}:
            db.execute("REPLACE INTO notices VALUES (?, ?, ?)", [notice["sequence"], notice["id"], line.decode()])
