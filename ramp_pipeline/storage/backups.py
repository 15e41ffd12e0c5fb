"""All of a project that cannot be rebuilt from the user's files, as one archive."""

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

_KEPT = [
    *("format.json", "promotions.jsonl", "alerts", "mlflow", "models/versions", "fetched", "frames", "live"),
    OPERATOR_FOLDER.removeprefix("data/"),
]
_KEPT_TABLES = ("forecast", "episodes", "live_scores")


def back_up(project: Project, out: Path) -> None:
    """It waits for a build, and holds up no forecast."""
    places = [project.data / name for name in (*_KEPT, LAST_GOOD_FILE, *["intake"] * project.config.keep_rotated)]
    tables = open_place(project.data / "tables", project.config.services)
    with lock(project.data, "build"), atomic(out) as scratch, tarfile.open(scratch, "w:gz", compresslevel=1) as archive:
        for path in (
            project.root / CONFIG_FILE,
            *(each for place in places for each in (place, *sorted(place.rglob("*")))),
        ):
            if (
                path.is_file()
                and not path.name.endswith((".lock", "-journal", "-wal", "-shm"))
                and not path.name.startswith(".partial")
            ):
                _add(archive, path.relative_to(project.root).as_posix(), _whole(path))
        for name in (name for table in _KEPT_TABLES for name in tables.listing(table)):
            _add(archive, f"data/tables/{name}", tables.get(name).to_pybytes())


def _whole(path: Path) -> bytes:
    """A database in use is copied through SQLite, which sees no half transaction."""
    if path.name not in ("alerts.db", "mlflow.db"):
        return path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy := Path(folder, "copy"))) as target:
            source.backup(target)
        return copy.read_bytes()


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    (member := tarfile.TarInfo(name)).size = len(content)
    archive.addfile(member, io.BytesIO(content))


def _not_a_backup(backup: Path, cause: str) -> StorageError:
    return StorageError(f"{backup} is not a whole backup ({cause}). Name one that `ramp backup` made.")


def restore_backup(backup: Path, folder: Path) -> None:
    """Into a folder that may hold the user's files and settings, but none of what is restored. Nothing is replaced."""
    if held := next((name for name in (*_KEPT[1:], "tables") if (folder / "data" / name).exists()), None):
        raise ConfigError(f"{folder} already has data/{held}. Restore into a new folder, or move that away.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        try:
            with tarfile.open(backup) as archive:
                if CONFIG_FILE not in archive.getnames():
                    raise _not_a_backup(backup, f"it has no {CONFIG_FILE}")
                archive.extractall(scratch, filter="data")
        except (OSError, EOFError, tarfile.TarError) as error:
            raise _not_a_backup(backup, str(error)) from None
        for path in [path for path in Path(scratch).rglob("*") if path.is_file()]:
            if not (target := folder / path.relative_to(scratch)).exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
