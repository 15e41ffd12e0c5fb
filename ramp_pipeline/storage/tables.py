"""Parquet tables under `TABLE/farm=…/month=…/`."""

from collections.abc import Iterable
from pathlib import PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.places import Bucket, Folder

FORMAT_VERSION = 1
"""The version of all stored formats: the `data/` folder, the Parquet files and the models."""


class DamagedFile(StorageError):
    """A stored file is absent or unreadable."""

    def __init__(self, name: str, cause: Exception | str) -> None:
        super().__init__(f"The stored file {name} is damaged ({cause}). Run `ramp run` to rebuild it.")
        self.name = name
        self._cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """Let the error travel back from a Dask worker."""
        return DamagedFile, (self.name, str(self._cause))


def part_name(table: str, farm: str, month: str, part: str = "part") -> str:
    """Return the name of one file of a table, relative to the tables' root."""
    return f"{table}/farm={farm}/month={month}/{part}.parquet"


def partition_of(name: str) -> tuple[str, str]:
    """Return the farm and the month in a name from `part_name`."""
    farm, month = PurePosixPath(name).parts[-3:-1]
    return farm.removeprefix("farm="), month.removeprefix("month=")


def by_farm(names: Iterable[str]) -> dict[str, list[str]]:
    """Group the names of files by their farm, keeping their order."""
    names_by_farm: dict[str, list[str]] = {}
    for name in names:
        farm, _ = partition_of(name)
        names_by_farm.setdefault(farm, []).append(name)
    return names_by_farm


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    """Convert a frame's columns to an Arrow table, without its index or pandas' metadata."""
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in frame.items()})


class Tables:
    """Frames as Parquet files, in a folder or a bucket."""

    def __init__(self, place: Folder) -> None:
        self._place = place
        self.is_shared = isinstance(place, Bucket)
        """Whether other machines can read the tables."""

    def write(self, name: str, rows: pd.DataFrame | pa.Table) -> int:
        """Replace one file atomically, and return its size in bytes."""
        table = rows if isinstance(rows, pa.Table) else as_arrow(rows)
        table = table.replace_schema_metadata({"ramp_format_version": str(FORMAT_VERSION)})
        content = pa.BufferOutputStream()
        # Dictionary encoding pays only where values repeat, which floats seldom do.
        repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
        pq.write_table(table, content, compression="zstd", use_dictionary=repeating, write_page_checksum=True)
        encoded = content.getvalue()
        self._place.put(name, encoded)
        return encoded.size

    def read(self, names: Iterable[str]) -> pd.DataFrame:
        """Return the rows of one or more files as one frame, in order. A column that a file lacks is empty there."""
        return pa.concat_tables(map(self.read_arrow, names), promote_options="default").to_pandas(use_threads=False)

    def check(self, names: Iterable[str]) -> None:
        """Read each of these files, and raise `DamagedFile` if one is absent or fails its checksums."""
        for name in names:
            self.read_arrow(name)

    def read_arrow(self, name: str) -> pa.Table:
        """Read one file, or raise `DamagedFile`."""
        try:
            file = pq.ParquetFile(pa.BufferReader(self._place.get(name)), page_checksum_verification=True)
            return file.read(use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:
            raise DamagedFile(name, error) from None

    def sizes(self, folder: str) -> dict[str, int]:
        """Return the size in bytes of every Parquet file below `folder`, in the order of their names."""
        return {name: file.size for name, file in self._place.listing(folder).items()}

    def delete(self, name: str) -> None:
        self._place.delete(name)
