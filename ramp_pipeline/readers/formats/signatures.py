"""Tell a file's format by its first bytes, and say what to do about a format that is not read."""

import re
from pathlib import Path

from ramp_pipeline.errors import InputError

START_BYTES = 4096
# What may stand before the first element: a byte-order mark, declarations and comments.
_XML_PROLOG = rb"(?s)(\xef\xbb\xbf)?\s*(<\?[^>]*>\s*|<!--[^>]*>\s*)*"
# A pattern for the first bytes of each format. The first that matches wins.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "NetCDF": rb"CDF[\x01\x02\x05]|\x89HDF",
    "GRIB": rb"(?s)GRIB...[\x01\x02]",
    "7z": rb"7z\xbc\xaf\x27\x1c",
    "RAR": rb"Rar!\x1a\x07",
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "LZ4": rb"\x04\x22\x4d\x18",
    "Unix compress": rb"\x1f\x9d",
    "PDF": rb"%PDF-",
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\x00|MM\x00[*+]",
    "HDF4": rb"\x0e\x03\x13\x01",
    "BUFR": rb"(?s)BUFR...[\x02-\x04]",
    "SQLite": rb"SQLite format 3\x00",
    "Microsoft Access": rb"\x00\x01\x00\x00Standard (Jet|ACE) DB",
    "MATLAB": rb"MATLAB \d\.\d MAT-file",
    "NumPy": rb"\x93NUMPY",
    "pickle": rb"\x80[\x04\x05]\x95",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "KML": _XML_PROLOG + rb"<(\w+:)?kml[\s>]",
    "Excel 2003 XML": _XML_PROLOG + rb"<(\w+:)?Workbook\s[^>]*office:spreadsheet",
    "HTML": _XML_PROLOG + rb"(?i:<(!doctype html|html|table)[\s>](?!.*<pre))",
    "XML": rb"(\xef\xbb\xbf)?\s*<(\?xml|\w+ xmlns)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*\[|(\[\s*)?\{\s*")',
}
TEXT_FORMATS = ("KML", "Excel 2003 XML", "HTML", "XML", "JSON")

_UNPACK = "Unpack it, and name the files that it holds."
_EXPORT = "Export its table as CSV or Parquet."
_SAVE_AS = "Open it in a spreadsheet program, and save it as xlsx or CSV."
_FORECAST_AS_CSV = "Convert it to CSV, with the columns issue_time and valid_time and one for each variable."
REMEDIES = {
    **dict.fromkeys(("7z", "RAR", "tar", "Zstandard", "LZ4", "Unix compress"), _UNPACK),
    **dict.fromkeys(("PDF", "PNG", "JPEG", "Word"), "Ask its source for the same data as CSV or xlsx."),
    **dict.fromkeys(("SQLite", "Microsoft Access", "MATLAB", "NumPy", "pickle", "Feather", "BUFR"), _EXPORT),
    **dict.fromkeys(("Excel 2003 XML", "OpenDocument"), _SAVE_AS),
    **dict.fromkeys(("TIFF", "HDF4"), "Convert it to NetCDF with a time axis, or export the farm's point as CSV."),
    **dict.fromkeys(("KML", "KMZ"), _FORECAST_AS_CSV),
    "HTML": f"If it shows a table: {_SAVE_AS} If it shows an error or a login, the download failed.",
    "Zarr": "Save it as NetCDF, in Python with xarray.open_zarr(STORE).to_netcdf('weather.nc').",
}
"""What to tell the user about each format that is recognised but not read."""
ZARR_FILES = (".zgroup", ".zarray", ".zmetadata", "zarr.json")


def format_of(start: bytes) -> str | None:
    """Return the name of the format that begins with these bytes. None if unknown, as for delimited text."""
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, start)), None)


def read_start(path: Path) -> bytes:
    """Return the file's first bytes, or none if it cannot be opened. Its reader will explain why."""
    try:
        with path.open("rb") as file:
            return file.read(START_BYTES)
    except OSError:
        return b""


def read_end(path: Path) -> bytes:
    """Return the file's last bytes, without trailing white space or padding."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - START_BYTES, 0))
        return file.read().rstrip(b"\0\x1a \t\r\n")


def file_format(path: Path) -> str | None:
    """Return the name of the file's format, judged by its first bytes, or None if it has no known signature."""
    return format_of(read_start(path))


def not_read(path: Path, name: str) -> InputError:
    """Return the error that refuses a file in the format `name`, which must be in `REMEDIES`."""
    return InputError(f"{path} is in the format {name}, which is not read. {REMEDIES[name]}")
