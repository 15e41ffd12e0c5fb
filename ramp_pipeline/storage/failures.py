"""Turn a failure of a disk or a server into a message with a remedy, whichever library raised it."""

import errno
import sqlite3
from collections.abc import Iterator

from ramp_pipeline.errors import StorageError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_ACCESS = (errno.EROFS, errno.EACCES, errno.EIO)
_SQLITE_FAULTS = ("FULL", "IOERR", "CANTOPEN", "READONLY", "BUSY")
# The errors that mean a lost server, by package and class. They are named as text, so that neither need be imported.
_LOST_SERVER = {
    ("psycopg2", "OperationalError"): "The database",
    ("requests", "RequestException"): "The tracking server",
}
_LOCK_NOT_AVAILABLE = "55P03"  # PostgreSQL's error code
_AGAIN = "and run the command again. Nothing that was stored is lost."


def explain(error: BaseException) -> StorageError | None:
    """Return a `StorageError` that explains `error`, if a disk or a server caused it.

    Return None for any other failure, which may be a bug that needs its traceback.
    """
    if isinstance(error.__cause__, StorageError):
        return error.__cause__
    for cause in _causes(error):
        if advice := _advice(cause):
            return StorageError(f"{advice}, {_AGAIN}")
    return None


def _advice(error: BaseException) -> str | None:
    """Say what one exception means and what to do first, or return None if it is no failure of storage."""
    first_line = str(error).strip().partition("\n")[0]
    if getattr(error, "pgcode", None) == _LOCK_NOT_AVAILABLE:
        return "The database is locked by another program. Wait, or raise services.timeout"
    for error_class in type(error).__mro__:
        package = error_class.__module__.partition(".")[0]
        if server := _LOST_SERVER.get((package, error_class.__name__)):
            return f"{server} stopped answering ({first_line}). Check that it is up"
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return f"The disk is full ({first_line}). Free some space"
    if isinstance(error, OSError) and error.errno in _NO_ACCESS:
        return f"A file cannot be used ({first_line}). Check the disk and its permissions"
    sqlite_name = getattr(error, "sqlite_errorname", "")
    if isinstance(error, sqlite3.Error) and any(fault in sqlite_name for fault in _SQLITE_FAULTS):
        return f"A store under data/ cannot be written ({first_line}). Check the disk's free space and permissions"
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an exception, then the one that led to it, and so on."""
    visited_ids = set()
    while error is not None and id(error) not in visited_ids:
        visited_ids.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
