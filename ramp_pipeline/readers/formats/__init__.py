"""File formats. Each is a module with a `load` function, and a line in `FORMATS`."""

from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError, NoRows
from ramp_pipeline.readers.formats import delimited, json_table, parquet, workbook, xml_table, zipped
from ramp_pipeline.readers.formats.gzipped import unpacked
from ramp_pipeline.readers.table import Table

MAX_FILE_BYTES = 500_000_000


def _load_zip(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    return zipped.load_members(path, is_data_file, lambda member: load_table(member, source, wanted))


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
    ".xml": xml_table.load,
    ".zip": _load_zip,
}


def is_data_file(name: str, read_start: Callable[[], bytes]) -> bool:
    """Whether a folder or an archive is searched for this file. Of XML, only a market document is taken for data."""
    suffix = PurePath(name.lower().removesuffix(".gz")).suffix
    if name.lower().endswith(".xml"):
        return b"MarketDocument" in read_start()
    return suffix in FORMATS


def load_table(path: Path, source: Source, wanted: Sequence[str], may_be_empty: bool = False) -> Table:
    """Read `path` by its suffix, or else as delimited text. The `wanted` column names help to find the header."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes. Split it, by year for example.")
        if not size:
            raise NoRows(f"{path} is empty. Export it again, or remove it.")
        with unpacked(path) as plain:
            table = FORMATS.get(plain.suffix.lower(), delimited.load)(plain, source, wanted)
        table.path = path
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path and its permissions.") from None
    if not len(table.lines) and not (may_be_empty and table.names):
        table.usable()
        raise NoRows(f"{path} has no rows of data. Export it again, or remove it.")
    return table
