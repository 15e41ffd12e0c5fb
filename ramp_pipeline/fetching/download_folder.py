"""Where downloads are kept: a folder for each thing that is asked for, with a Parquet file for each month."""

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
    """Rows are only ever added. Its notes say what has been asked for, and losing them costs only requests."""

    data: Path
    name: str

    @property
    def path(self) -> Path:
        return self.data / "fetched" / self.name

    def files(self) -> list[Path]:
        return sorted(self.path.glob("????-??.parquet"))

    def read(self, months: Iterable[str], columns: list[str] | None = None) -> pd.DataFrame | None:
        parts = []
        for path in (self.path / f"{month}.parquet" for month in months):
            try:
                parts += [pd.read_parquet(path, columns=columns)] if path.exists() else []
            except (pa.ArrowException, OSError):
                raise FetchError(f"{path} is damaged. Restore it, or delete it to fetch it again") from None
        return pd.concat(parts, ignore_index=True) if parts else None

    def add(self, month: str, rows: pd.DataFrame) -> None:
        """Call it while `editing`."""
        if len(rows):
            with atomic(self.path / f"{month}.parquet") as scratch:
                pd.concat([self.read([month]), rows]).to_parquet(scratch, index=False, compression="zstd")

    def notes(self) -> dict[str, Any]:
        return read_json(self.path / ".notes.json")

    @contextmanager
    def editing(self) -> Iterator[dict[str, Any]]:
        """The notes, which are saved after the rows. The lock is never held over a request, so no forecast waits."""
        with lock(self.data, "fetched"):
            yield (notes := self.notes())
            if notes != self.notes():
                write_json(self.path / ".notes.json", notes)
