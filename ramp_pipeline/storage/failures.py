"""Say what a failure of a disk or a server means, whichever library met it."""

import errno
import sqlite3
from collections.abc import Iterator

from ramp_pipeline.errors import StorageError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_ACCESS = (errno.EROFS, errno.EACCES, errno.EIO)
_SQLITE_FAULTS = ("FULL", "IOERR", "CANTOPEN", "READONLY", "BUSY")
_LOST_SERVER = {
    ("psycopg2", "OperationalError"): "The database",
    ("requests", "RequestException"): "The tracking server",
}
_LOCK_NOT_AVAILABLE = "55P03"
_AGAIN = "and run the command again. Nothing that was stored is lost."


def explain(error: BaseException) -> StorageError | None:
    """None where the failure is not the storage's, and so may be a bug that needs its traceback."""
    if isinstance(error.__cause__, StorageError):
        return error.__cause__
    for cause in _causes(error):
        said = str(cause).strip().partition("\n")[0]
        if getattr(cause, "pgcode", None) == _LOCK_NOT_AVAILABLE:
            return StorageError(f"The database is locked by another program. Wait, or raise services.timeout, {_AGAIN}")
        for kind in type(cause).__mro__:
            if server := _LOST_SERVER.get((kind.__module__.partition(".")[0], kind.__name__)):
                return StorageError(f"{server} stopped answering ({said}). Check that it is up, {_AGAIN}")
        if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
            return StorageError(f"The disk is full ({said}). Free some space, {_AGAIN}")
        if isinstance(cause, OSError) and cause.errno in _NO_ACCESS:
            return StorageError(f"A file cannot be used ({said}). Check the disk and its permissions, {_AGAIN}")
        if isinstance(cause, sqlite3.Error) and any(
            fault in getattr(cause, "sqlite_errorname", "") for fault in _SQLITE_FAULTS
        ):
            return StorageError(
                f"A store under data/ cannot be written ({said}). Check the disk's free space and permissions, {_AGAIN}"
            )
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
