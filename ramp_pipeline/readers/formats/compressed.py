"""Unpack a file that is compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import InputError, reading_copy
from ramp_pipeline.readers.formats.signatures import file_format

MAX_UNPACKED_BYTES = 500_000_000
COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_CHUNK_BYTES = 1 << 24
_OPENERS: dict[str | None, Callable[[Path], BufferedIOBase]] = {
    "gzip": gzip.GzipFile,
    "bzip2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
}


def unpacked_name(name: str) -> str:
    """Return the name without a suffix of compression: `power.csv` for `power.csv.gz`."""
    if not name.lower().endswith(COMPRESSED_SUFFIXES):
        return name
    return name.rpartition(".")[0] or name


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary unpacked copy of a compressed file, or the path itself if it is not compressed.

    An error about the copy names the original.
    """
    if (opener := _OPENERS.get(file_format(path))) is None:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, unpacked_name(path.name))
        with opener(path) as packed, copy.open("wb") as plain:
            while chunk := _next_chunk(path, packed):
                if plain.tell() + len(chunk) > MAX_UNPACKED_BYTES:
                    raise InputError(f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes. Split it.")
                plain.write(chunk)
        if file_format(copy) in _OPENERS:
            raise InputError(f"{path} is packed twice. Unpack it once.")
        with reading_copy(copy, path):
            yield copy


def _next_chunk(path: Path, packed: BufferedIOBase) -> bytes:
    try:
        return packed.read(_CHUNK_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path} is cut short or damaged. Copy or export it again.") from None
