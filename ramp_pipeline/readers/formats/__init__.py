"""File formats. Each is a module with a `load` function, and a line in `FORMATS`."""

from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError, NoRows
from ramp_pipeline.readers.formats import delimited, json_table, parquet, workbook, xml_table, zipped
from ramp_pipeline.readers.formats.compressed import unpacked, unpacked_name
from ramp_pipeline.readers.formats.signatures import REMEDIES, TEXT_FORMATS, file_format, not_read, read_end
from ramp_pipeline.readers.table import Table

MAX_FILE_BYTES = 500_000_000
Loader = Callable[[Path, Source, Sequence[str]], Table]


def _load_zip(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    return zipped.load_members(path, is_table_file, lambda member: load_table(member, source, wanted))


# Grids are not tables, so only the weather reader opens them.
NETCDF_SUFFIXES, GRIB_SUFFIXES = (".nc", ".nc4"), (".grib2", ".grb2", ".grib", ".grb")

FORMATS: dict[str, Loader] = {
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


_BY_CONTENT: dict[str | None, Loader] = {
    "zip": _load_zip,
    "xls": workbook.load,
    "xlsx": workbook.load,
    "Parquet": parquet.load,
    "XML": xml_table.load,
    "JSON": json_table.load,
}


def data_suffix(name: str) -> str:
    """The suffix in lower case, before that of any compression."""
    return PurePath(unpacked_name(name).lower()).suffix


def is_table_file(name: str, start: bytes) -> bool:
    """Whether a folder or an archive is searched for this file. Of XML, only a market document is taken for data."""
    return b"MarketDocument" in start if name.lower().endswith(".xml") else data_suffix(name) in FORMATS


def find_loader(path: Path) -> Loader:
    """The reader of a file that is not compressed: by its content, or else by its suffix, or else that of CSV."""
    by_suffix, content = FORMATS.get(path.suffix.lower(), delimited.load), file_format(path)
    if content == "zip":
        content = zipped.zip_format(path)
    if content in TEXT_FORMATS and not read_end(path).endswith((b">", b"}", b"]")):
        content = None  # A line of markup may stand above delimited text.
    if (by_suffix is xml_table.load and content in ("HTML", "KML")) or (
        by_suffix is workbook.load and content == "OpenDocument"
    ):
        return by_suffix
    if content in REMEDIES:
        raise not_read(path, content)
    if content in ("NetCDF", "GRIB"):
        raise InputError(
            f"{path} is {'GRIB' if content == 'GRIB' else 'NetCDF or HDF5'}, which is read only as weather. "
            "Name it in [[farms.weather]] or give `ramp read` --weather, or else export its table as CSV or Parquet."
        )
    return _BY_CONTENT.get(content, by_suffix)


def load_table(path: Path, source: Source, wanted: Sequence[str], may_be_empty: bool = False) -> Table:
    """Read `path` in whatever format it has. The `wanted` column names help to find the header."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes. Split it, by year for example.")
        if not size:
            raise NoRows(f"{path} is empty. Export it again, or remove it.")
        with unpacked(path) as plain:
            table = find_loader(plain)(plain, source, wanted)
        table.path = path
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path and its permissions.") from None
    if not len(table.lines) and not (may_be_empty and table.names):
        table.usable()
        raise NoRows(f"{path} has no rows of data. Export it again, or remove it.")
    return table
