"""From the `files` key to the files that it means."""

import glob
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import FORMATS, GRIB_SUFFIXES, NETCDF_SUFFIXES, is_data_file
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
        matches = _match(root, pattern.replace("\\", "/"))
        if not _is_state(root, root / pattern):
            matches = {path for path in matches if not _is_state(root, path)}
        if not matches:
            raise InputError(
                f"No file matches '{pattern}' from {root}. Put the files there, or correct `files` in ramp.toml. "
                f"A folder is searched for {', '.join([*FORMATS, *_GRIDS])}; hidden and temporary files are skipped."
            )
        found += sorted(matches, key=natural_order)
    return list(dict.fromkeys(reversed(found)))[::-1]


def _is_state(root: Path, path: Path) -> bool:
    parts = path.relative_to(root).parts if path.is_relative_to(root) else ()
    return len(parts) > 1 and parts[0] == "data" and parts[1] in _STATE


def _match(root: Path, pattern: str) -> set[Path]:
    named = root / Path(pattern).expanduser() if pattern.startswith("~/") else root / pattern
    if named.is_file():
        return {named}
    if named.is_dir():
        return _files_in(named)
    # Path.glob takes no absolute pattern, and descends into hidden folders.
    names = glob.glob(str(named) if pattern.startswith("~/") else pattern, root_dir=root, recursive=True)  # noqa: PTH207
    paths = [root / name for name in names if not is_litter(Path(name).name)]
    return {path for path in paths if path.is_file()}.union(*(_files_in(path) for path in paths if path.is_dir()))


def _files_in(folder: Path) -> set[Path]:
    return {
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(map(is_litter, path.relative_to(folder).parts))
        and (path.name.lower().removesuffix(".gz").endswith(_GRIDS) or is_data_file(path.name, partial(_start, path)))
    }


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)
