"""Load Parquet files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats.cells import MAX_CELLS
from ramp_pipeline.readers.table import Table


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load every column with its own type. `source` and `wanted` are not needed for this format."""
    with path.open("rb") as stream:
        try:
            file = pq.ParquetFile(stream)
            if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
                raise InputError(f"{path} is over the limit of {MAX_CELLS:,} cells. Split it, by year for example.")
            cells = file.read()
        except (pa.ArrowException, OSError, ValueError):
            raise InputError(f"{path} is cut short, damaged or not Parquet. Copy or export it again.") from None
    columns = [_plain(column.combine_chunks()) for column in cells.columns]
    return Table(path, cells.column_names, columns, np.arange(1, cells.num_rows + 1))


def _plain(column: pa.Array) -> pa.Array:
    """Return the column with any of Arrow's kinds of text as plain strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if column.type in (pa.large_string(), pa.string_view(), pa.null()) else column
