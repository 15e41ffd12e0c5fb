"""The folders under `data/fetched/` in which downloads are kept."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import FetchError
from ramp_pipeline.storage.files import atomic, read_json, write_json
from ramp_pipeline.storage.locks import lock


@dataclass(frozen=True)
class DownloadFolder:
    """One source's downloads, as a Parquet file for each month. Rows are added, but never changed or removed.

    The folder is `data / "fetched" / name`. It also holds notes: a small JSON file that records what has already been
    requested. If the notes are lost, the only cost is that requests are repeated.
    """

    data: Path
    name: str

    @property
    def path(self) -> Path:
        return self.data / "fetched" / self.name

    def files(self) -> list[Path]:
        """Return the paths of the monthly files, oldest first."""
        return sorted(self.path.glob("????-??.parquet"))

    def read(self, months: Iterable[str], columns: list[str] | None = None) -> pd.DataFrame | None:
        """Return the rows of these months, each written like `2024-03`, or None if none of them has a file."""
        tables = []
        for month in months:
            path = self.path / f"{month}.parquet"
            try:
                if path.exists():
                    tables.append(pd.read_parquet(path, columns=columns))
            except (pa.ArrowException, OSError):
                raise FetchError(f"{path} is damaged. Restore it, or delete it to fetch it again") from None
        return pd.concat(tables, ignore_index=True) if tables else None

    def add(self, month: str, rows: pd.DataFrame) -> None:
        """Append rows to a month's file. Call this inside `editing()`, which holds the lock."""
        if len(rows):
            with atomic(self.path / f"{month}.parquet") as scratch:
                pd.concat([self.read([month]), rows]).to_parquet(scratch, index=False, compression="zstd")

    def notes(self) -> dict[str, Any]:
        """Return the folder's notes, which are empty if nothing has been fetched yet."""
        return read_json(self.path / ".notes.json")

    @contextmanager
    def editing(self) -> Iterator[dict[str, Any]]:
        """Lock the downloads and yield the notes. Changes to the notes are saved when the block ends.

        Make no request inside the block, because a live forecast may be waiting for the same lock.
        """
        with lock(self.data, "fetched"):
            notes = self.notes()
            yield notes
            if notes != self.notes():
                write_json(self.path / ".notes.json", notes)
