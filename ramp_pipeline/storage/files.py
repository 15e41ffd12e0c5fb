"""Atomic writes of files, and fingerprints: short hashes that change when data or settings do."""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_PARTIAL = ".partial-"
_ABANDONED_AFTER_S = 3600


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that is renamed to `path` if the block raises nothing, so no reader sees half a file.

    The block may make a folder there instead, if `path` does not exist yet.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # The leading dot hides it from pandas and DuckDB.
    scratch = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex}")
    try:
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    """Delete a file or a whole folder, if it exists."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def sweep(folder: Path) -> None:
    """Delete the scratch files below `folder` that a killed process left behind over an hour ago."""
    for path in list(folder.rglob(f"{_PARTIAL}*")):
        if path.exists() and time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
            remove(path)


def write_json(path: Path, content: Any) -> None:
    """Write a JSON file atomically. A value that JSON has no type for is written as its text."""
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1, default=str), encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON file that can be rebuilt. One that is absent or damaged gives an empty dictionary."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return {}


def fingerprint(*parts: Any) -> str:
    """Return a 20-character hash of the parts: frames (without their index), bytes, or anything that JSON can hold."""
    return fingerprint_of(parts)


def fingerprint_of(parts: Iterable[Any]) -> str:
    """Return the `fingerprint` of parts that come from an iterable, so that only one need be in memory at a time."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame):
            digest.update(_row_hashes(part).tobytes())
            part = list(part.columns)
        digest.update(part if isinstance(part, bytes) else json.dumps(part, sort_keys=True, default=str).encode())
    return digest.hexdigest()[:20]


def fingerprints_by(rows: pd.DataFrame, groups: np.ndarray) -> list[str]:
    """Return the `fingerprint` of each group of rows. `groups` gives each row's group, numbered from 0."""
    hashes = _row_hashes(rows)
    columns = list(rows.columns)
    return [fingerprint(hashes[groups == group].tobytes(), columns) for group in range(groups.max() + 1)]


def _row_hashes(rows: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_pandas_object(rows, index=False).to_numpy()


def file_fingerprint(path: Path) -> str:
    """Return a 20-character hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]
