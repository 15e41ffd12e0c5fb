"""Parquet tables under `TABLE/farm=…/month=…/`."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.files import atomic

FORMAT_VERSION = 1


class DamagedFile(StorageError):
    """A stored file is absent or unreadable."""

    def __init__(self, name: str, cause: Exception) -> None:
        super().__init__(f"The stored file {name} is damaged ({cause}). Run `ramp run` to rebuild it.")
        self.name = name


def part_name(table: str, farm: str, month: str, part: str = "part") -> str:
    return f"{table}/farm={farm}/month={month}/{part}.parquet"


def partition_of(name: str) -> tuple[str, str]:
    """The farm and month in a part's name."""
    farm, month = PurePosixPath(name).parts[-3:-1]
    return farm.removeprefix("farm="), month.removeprefix("month=")


class Tables:
    """Files are named relative to the root, so that a project can move."""

    def __init__(self, root: Path) -> None:
        self._system, self._root = fs.LocalFileSystem(), root.as_posix()

    def write(self, name: str, frame: pd.DataFrame) -> int:
        """Replace one file atomically, and return its size."""
        table = pa.Table.from_pandas(frame, preserve_index=False)
        table = table.replace_schema_metadata({"ramp_format_version": str(FORMAT_VERSION)})
        content = pa.BufferOutputStream()
        pq.write_table(table, content, compression="zstd", write_page_checksum=True)
        encoded = content.getvalue()
        with atomic(Path(self._root, name)) as scratch:
            scratch.write_bytes(encoded)
        return encoded.size

    def read(self, names: Iterable[str]) -> pd.DataFrame:
        """The rows of these files, in order. There must be at least one."""
        return pa.concat_tables(map(self._read, names), promote_options="default").to_pandas()

    def _read(self, name: str) -> pa.Table:
        try:
            with self._system.open_input_file(f"{self._root}/{name}") as file:
                return pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:
            raise DamagedFile(name, error) from None

    def sizes(self, folder: str) -> dict[str, int]:
        """Every Parquet file below `folder`, in order, with its bytes."""
        found = self._system.get_file_info(fs.FileSelector(f"{self._root}/{folder}", True, recursive=True))
        sizes = {file.path.removeprefix(f"{self._root}/"): file.size for file in found if file.extension == "parquet"}
        return dict(sorted(sizes.items()))

    def delete(self, name: str) -> None:
        self._system.delete_file(f"{self._root}/{name}")
