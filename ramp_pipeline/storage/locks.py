"""Named locks on a project's `data/` folder. They are re-entrant, and are released if their process is killed."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ramp_pipeline.storage.files import write_json
from ramp_pipeline.storage.tables import FORMAT_VERSION

log = logging.getLogger(__name__)
_SILENT_WAIT_S = 2


def _file_lock(data: Path, name: str) -> FileLock:
    # Every writer takes a lock first, so this is where a new folder gets its version.
    if not (data / "format.json").exists():
        write_json(data / "format.json", {"version": FORMAT_VERSION})
    (data / "locks").mkdir(exist_ok=True)
    return FileLock(data / "locks" / f"{name}.lock", is_singleton=True)


@contextmanager
def lock(data: Path, name: str) -> Iterator[None]:
    """Wait for a lock, and hold it during the block. A long wait is logged."""
    file_lock = _file_lock(data, name)
    try:
        file_lock.acquire(timeout=_SILENT_WAIT_S)
    except Timeout:
        log.info("Waiting for another run in this project")
        file_lock.acquire()
    try:
        yield
    finally:
        file_lock.release()


@contextmanager
def try_lock(data: Path, name: str) -> Iterator[bool]:
    """Hold a lock during the block if it is free, and yield whether it was. This never waits."""
    file_lock = _file_lock(data, name)
    try:
        file_lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        file_lock.release()
