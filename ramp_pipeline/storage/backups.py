"""Back up, as one archive, all of a project that cannot be rebuilt from the user's files, and restore it."""

import io
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from ramp_pipeline.config.outage_source import OPERATOR_FOLDER
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.last_good_settings import LAST_GOOD_FILE
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.places import open_place
from ramp_pipeline.storage.project import CONFIG_FILE, Project

_FORMAT_FILE = "format.json"
# The files and folders under `data/`, and the tables, that cannot be rebuilt.
_IRREPLACEABLE_PATHS = (
    "promotions.jsonl",
    "alerts",
    "mlflow",
    "models/versions",
    "fetched",
    "frames",
    "live",
    OPERATOR_FOLDER.removeprefix("data/"),
)
_IRREPLACEABLE_TABLES = ("forecast", "episodes", "live_scores")
_DATABASES = ("alerts.db", "mlflow.db")


def back_up(project: Project, out: Path) -> None:
    """Write the project's backup to `out`, as a gzipped tar file. This waits for a build, and delays no forecast."""
    tables = open_place(project.data / "tables", project.config.services)
    with lock(project.data, "build"), atomic(out) as scratch, tarfile.open(scratch, "w:gz", compresslevel=1) as archive:
        for path in _paths_to_back_up(project):
            if path.is_file() and not _is_temporary(path):
                _add(archive, path.relative_to(project.root).as_posix(), _read_consistently(path))
        for table in _IRREPLACEABLE_TABLES:
            for name in tables.listing(table):
                _add(archive, f"data/tables/{name}", tables.get(name).to_pybytes())


def _paths_to_back_up(project: Project) -> list[Path]:
    """List all that the backup holds apart from tables. Some of the paths may be folders, or absent."""
    names = [_FORMAT_FILE, *_IRREPLACEABLE_PATHS, LAST_GOOD_FILE]
    if project.config.keep_rotated:  # the parsed copies are then all that is left of files that were rotated away
        names.append("intake")
    paths = [project.root / CONFIG_FILE]
    for name in names:
        paths.append(project.data / name)
        paths.extend(sorted((project.data / name).rglob("*")))
    return paths


def _is_temporary(path: Path) -> bool:
    """Return whether a file is a lock, one of SQLite's working files, or an unfinished write."""
    return path.name.endswith((".lock", "-journal", "-wal", "-shm")) or path.name.startswith(".partial")


def _read_consistently(path: Path) -> bytes:
    """Return a file's bytes. A database may be in use, so SQLite copies it, which leaves out unfinished writes."""
    if path.name not in _DATABASES:
        return path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        return copy.read_bytes()


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size = len(content)
    archive.addfile(member, io.BytesIO(content))


def _not_a_backup(backup: Path, cause: str) -> StorageError:
    return StorageError(f"{backup} is not a whole backup ({cause}). Name one that `ramp backup` made.")


def restore_backup(backup: Path, folder: Path) -> None:
    """Unpack a backup into `folder`, replacing no file.

    The folder may hold the user's own files and settings, but none of the stored data that a backup restores.
    """
    for name in (*_IRREPLACEABLE_PATHS, "tables"):
        if (folder / "data" / name).exists():
            raise ConfigError(f"{folder} already has data/{name}. Restore into a new folder, or move that away.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        try:
            with tarfile.open(backup) as archive:
                if CONFIG_FILE not in archive.getnames():
                    raise _not_a_backup(backup, f"it has no {CONFIG_FILE}")
                archive.extractall(scratch, filter="data")
        except (OSError, EOFError, tarfile.TarError) as error:
            raise _not_a_backup(backup, str(error)) from None
        unpacked_files = [path for path in Path(scratch).rglob("*") if path.is_file()]
        for path in unpacked_files:
            target = folder / path.relative_to(scratch)
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
