"""From the `files` key to the files that it means."""

import glob
from collections.abc import Iterable, Sequence
from pathlib import Path

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import FORMATS, GRIB_SUFFIXES, NETCDF_SUFFIXES, data_suffix, is_table_file
from ramp_pipeline.readers.formats.signatures import REMEDIES, ZARR_FILES, file_format, not_read, read_start
from ramp_pipeline.readers.names import is_litter, natural_order

_GRIDS = (*NETCDF_SUFFIXES, *GRIB_SUFFIXES)
# What a project keeps under its data/, which a folder or glob of the user's may take in.
_STATE = {"tables", "intake", "ledger", "models", "mlflow", "dagster", "alerts", "logs", "reports", "fetched"}
_STATE |= {"live", "marked_outages"}
_STATE |= {"format.json", "warnings.json", "promotions.jsonl"}


def find_files(root: Path, files: str | Sequence[str]) -> list[Path]:
    """The files that each pattern names, in natural order within it, so that `9.csv` precedes `10.csv`.

    A pattern is a file, a folder or a glob, absolute or relative to `root`.
    A file that matches twice takes its later place.
    """
    found: list[Path] = []
    for pattern in [files] if isinstance(files, str) else files:
        named = _named(root, pattern.replace("\\", "/"))
        folders = [path for path in named if path.is_dir()]
        matches = {path for path in named if path.is_file()}.union(*map(_files_in, folders))
        if not _is_state(root, root / pattern):
            matches = {path for path in matches if not _is_state(root, path)}
        if not matches:
            _refuse_unread_formats(folders)
            raise InputError(
                f"No file matches '{pattern}' from {root}. Put the files there, or correct `files` in ramp.toml. "
                f"A folder is searched for {', '.join([*FORMATS, *_GRIDS])}; hidden and temporary files are skipped."
            )
        found += sorted(matches, key=natural_order)
    return list(dict.fromkeys(reversed(found)))[::-1]


def _is_state(root: Path, path: Path) -> bool:
    parts = path.relative_to(root).parts if path.is_relative_to(root) else ()
    return len(parts) > 1 and parts[0] == "data" and parts[1] in _STATE


def _named(root: Path, pattern: str) -> list[Path]:
    """The files and folders that the pattern names."""
    named = root / Path(pattern).expanduser() if pattern.startswith("~/") else root / pattern
    if named.is_file() or named.is_dir():
        return [named]
    # Path.glob takes no absolute pattern, and descends into hidden folders.
    names = glob.glob(str(named) if pattern.startswith("~/") else pattern, root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in names if not is_litter(Path(name).name)]


def _files_in(folder: Path) -> set[Path]:
    """The files of a format that is read."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    stores = {path.parent for path in paths if path.name in ZARR_FILES}
    visible = [
        path
        for path in paths
        if not any(map(is_litter, path.relative_to(folder).parts)) and not (stores and stores & set(path.parents))
    ]
    return {path for path in visible if _is_data(path)}


def _is_data(path: Path) -> bool:
    start = read_start(path) if path.suffix.lower() == ".xml" else b""
    return data_suffix(path.name) in _GRIDS or is_table_file(path.name, start)


def _refuse_unread_formats(folders: Iterable[Path]) -> None:
    """Where folders hold nothing to read, say so if that is because of their format."""
    for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
        if path.name in ZARR_FILES:
            stores = [folder for folder in path.parents if any((folder / name).exists() for name in ZARR_FILES)]
            raise not_read(stores[-1], "Zarr")
        name = "KMZ" if path.suffix.lower() == ".kmz" else file_format(path) if path.is_file() else None
        if name in REMEDIES and not is_litter(path.name):
            raise not_read(path, name)
