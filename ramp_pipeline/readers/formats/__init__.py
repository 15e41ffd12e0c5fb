"""Load a file of any tabular format into a `Table`. `load_table` is the entry point.

Each format is a module with a function `load(path, source, wanted)`, and a line in `FORMATS`: `delimited`, `workbook`,
`parquet`, `json_table` and `xml_table`. `open_meteo` and `market_document` read two publishers' own layouts.
`signatures` tells a format by its first bytes, and `compressed` and `zipped` unpack files. The other modules are steps
that several formats share.
"""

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
NETCDF_SUFFIXES = (".nc", ".nc4")
GRIB_SUFFIXES = (".grib2", ".grb2", ".grib", ".grb")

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
"""The loader for each suffix. A file's first bytes go before its suffix: see `find_loader`."""


_BY_CONTENT: dict[str | None, Loader] = {
    "zip": _load_zip,
    "xls": workbook.load,
    "xlsx": workbook.load,
    "Parquet": parquet.load,
    "XML": xml_table.load,
    "JSON": json_table.load,
}


def data_suffix(name: str) -> str:
    """Return the suffix in lower case, ignoring compression: `.csv` for `power.CSV.gz`."""
    return PurePath(unpacked_name(name).lower()).suffix


def is_table_file(name: str, start: bytes) -> bool:
    """Return whether a file found in a folder or an archive is to be read as a table.

    `start` is the file's first bytes. Of XML files, only a market document is taken for data.
    """
    return b"MarketDocument" in start if name.lower().endswith(".xml") else data_suffix(name) in FORMATS


def find_loader(path: Path) -> Loader:
    """Return the loader for an uncompressed file: by its content, or else its suffix, or else that of CSV."""
    by_suffix = FORMATS.get(path.suffix.lower(), delimited.load)
    content = file_format(path)
    if content == "zip":
        content = zipped.zip_format(path)
    if content in TEXT_FORMATS and not read_end(path).endswith((b">", b"}", b"]")):
        content = None  # A line of markup may stand above delimited text.
    is_named_as_xml = by_suffix is xml_table.load and content in ("HTML", "KML")
    is_named_as_workbook = by_suffix is workbook.load and content == "OpenDocument"
    if is_named_as_xml or is_named_as_workbook:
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
    """Load the file at `path`, whatever its format or compression.

    The `wanted` column names help to find the header. A file with no rows raises `NoRows`, unless it has a header and
    `may_be_empty` is true.
    """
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
        table.usable()  # If every line was bad, this raises an error that says why.
        raise NoRows(f"{path} has no rows of data. Export it again, or remove it.")
    return table
