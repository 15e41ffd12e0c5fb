"""Find the files that the setting `files` names."""

import glob
from collections.abc import Iterable, Sequence
from pathlib import Path

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_names import is_hidden_or_temporary, natural_order
from ramp_pipeline.readers.formats import FORMATS, GRIB_SUFFIXES, NETCDF_SUFFIXES, data_suffix, is_table_file
from ramp_pipeline.readers.formats.signatures import REMEDIES, ZARR_FILES, file_format, not_read, read_start

_GRID_SUFFIXES = (*NETCDF_SUFFIXES, *GRIB_SUFFIXES)
# What a project keeps under its data/, which a folder or glob of the user's may take in.
_PROJECT_OUTPUTS = {"tables", "intake", "ledger", "models", "mlflow", "dagster", "alerts", "logs", "reports", "fetched"}
_PROJECT_OUTPUTS |= {"live", "marked_outages"}
_PROJECT_OUTPUTS |= {"format.json", "warnings.json", "promotions.jsonl"}


def find_files(root: Path, files: str | Sequence[str]) -> list[Path]:
    """Return the files that the patterns name, pattern by pattern.

    A pattern is a file, a folder or a glob, absolute or relative to `root`. Its files are in natural order, so `9.csv`
    precedes `10.csv`. A file that matches twice takes its later place. A pattern with no match is an `InputError`.
    """
    paths: list[Path] = []
    patterns = [files] if isinstance(files, str) else files
    for pattern in patterns:
        named = _expand(root, pattern.replace("\\", "/"))
        folders = [path for path in named if path.is_dir()]
        matches = {path for path in named if path.is_file()}.union(*map(_files_in, folders))
        if not _is_project_output(root, root / pattern):
            matches = {path for path in matches if not _is_project_output(root, path)}
        if not matches:
            _refuse_unread_formats(folders)
            raise InputError(
                f"No file matches '{pattern}' from {root}. Put the files there, or correct `files` in ramp.toml. "
                f"A folder is searched for {', '.join([*FORMATS, *_GRID_SUFFIXES])}; "
                "hidden and temporary files are skipped."
            )
        paths += sorted(matches, key=natural_order)
    return list(dict.fromkeys(reversed(paths)))[::-1]


def _is_project_output(root: Path, path: Path) -> bool:
    """Return whether the path lies in something that the project itself writes under `data/`."""
    parts = path.relative_to(root).parts if path.is_relative_to(root) else ()
    return len(parts) > 1 and parts[0] == "data" and parts[1] in _PROJECT_OUTPUTS


def _expand(root: Path, pattern: str) -> list[Path]:
    """Return the files and folders that the pattern names. A path that exists is not treated as a glob."""
    named = root / Path(pattern).expanduser() if pattern.startswith("~/") else root / pattern
    if named.is_file() or named.is_dir():
        return [named]
    # Path.glob takes no absolute pattern, and descends into hidden folders.
    names = glob.glob(str(named) if pattern.startswith("~/") else pattern, root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in names if not is_hidden_or_temporary(Path(name).name)]


def _files_in(folder: Path) -> set[Path]:
    """Return the data files in a folder and its subfolders, without hidden ones and the insides of Zarr stores."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    stores = {path.parent for path in paths if path.name in ZARR_FILES}
    files = set()
    for path in paths:
        is_hidden = any(map(is_hidden_or_temporary, path.relative_to(folder).parts))
        is_in_store = stores and stores & set(path.parents)
        if not is_hidden and not is_in_store and _is_data(path):
            files.add(path)
    return files


def _is_data(path: Path) -> bool:
    start = read_start(path) if path.suffix.lower() == ".xml" else b""
    return data_suffix(path.name) in _GRID_SUFFIXES or is_table_file(path.name, start)


def _refuse_unread_formats(folders: Iterable[Path]) -> None:
    """Where folders hold nothing to read, say so if that is because of their format."""
    for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
        if path.name in ZARR_FILES:
            stores = [folder for folder in path.parents if any((folder / name).exists() for name in ZARR_FILES)]
            raise not_read(stores[-1], "Zarr")
        if path.suffix.lower() == ".kmz":
            name: str | None = "KMZ"
        else:
            name = file_format(path) if path.is_file() else None
        if name in REMEDIES and not is_hidden_or_temporary(path.name):
            raise not_read(path, name)
