"""File formats. Each is a module with a `load` function, and a line in `FORMATS`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import delimited, json_table, parquet, workbook, zipped
from ramp_pipeline.readers.table import Table

MAX_FILE_BYTES = 500_000_000


def _load_zip(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    return zipped.load_members(path, FORMATS, lambda member: load_table(member, source, wanted))


# Grids are not tables, so only the weather reader opens them.
NETCDF_SUFFIXES, GRIB_SUFFIXES = (".nc", ".nc4"), (".grib2", ".grb2", ".grib", ".grb")

FORMATS: dict[str, Callable[[Path, Source, Sequence[str]], Table]] = {
    ".csv": delimited.load,
    ".tsv": delimited.load,
    ".parquet": parquet.load,
    ".pq": parquet.load,
    ".xls": workbook.load,
    ".xlsx": workbook.load,
    ".json": json_table.load,
    ".jsonl": json_table.load,
    ".zip": _load_zip,
}


def load_table(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Read `path` by its suffix, or else as delimited text. The `wanted` column names help to find the header."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes. Split it, by year for example.")
        if not size:
            raise InputError(f"{path} is empty. Export it again, or remove it.")
        table = FORMATS.get(path.suffix.lower(), delimited.load)(path, source, wanted)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path and its permissions.") from None
    if not len(table.lines):
        table.usable()
        raise InputError(f"{path} has no rows of data. Export it again, or remove it.")
    return table
