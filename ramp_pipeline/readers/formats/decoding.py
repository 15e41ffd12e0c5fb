"""Decode a text file, detecting its encoding where none is set."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import name_key

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp850", "mac-roman")
# The first bytes of zip, xls, gzip, Parquet, HDF5, NetCDF, GRIB and PDF.
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x89HDF", b"CDF\x01", b"GRIB", b"%PDF")
_SAMPLE_BYTES = 65_536


def read_text(path: Path, encoding: str | None, wanted: Sequence[str]) -> str:
    """Return the file's text, with `\\n` for every line end.

    A byte-order mark overrides `encoding`. With neither, the encoding is detected with the help of the `wanted` column
    names.
    """
    content = path.read_bytes()
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    text = content.decode(marked or encoding or _detect_encoding(content, wanted), errors="replace").rstrip("\0\x1a")
    if content.startswith(_BINARY_STARTS) or text.count("\0", 0, 1000) > 2:
        raise InputError(f"{path} is not a text table. Save it as CSV, or give it the suffix of its format.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _detect_encoding(content: bytes, wanted: Sequence[str]) -> str:
    """Choose UTF-16 if every other byte tends to be zero, or else UTF-8 if it fits, or else a code page."""
    sample = content[:_SAMPLE_BYTES]
    n_even_zeros = sample[::2].count(0)
    n_odd_zeros = sample[1::2].count(0)
    if abs(n_even_zeros - n_odd_zeros) > len(sample) / 4:
        return "utf-16-le" if n_odd_zeros > n_even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # Code pages agree on digits, so only the names differ: take one that spells the wanted ones.
        texts = {page: name_key(sample.decode(page, errors="replace")) for page in ("utf-8", *_CODE_PAGES)}
        n_names_found = {page: sum(name_key(name) in text for name in wanted) for page, text in texts.items()}
        return max((*_CODE_PAGES, "utf-8"), key=n_names_found.__getitem__)
    return "utf-8"
