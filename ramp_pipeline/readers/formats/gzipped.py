"""Any format, packed with gzip."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import InputError, reading_copy

MAX_UNPACKED_BYTES = 500_000_000
_CHUNK_BYTES = 1 << 24


def is_gzipped(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(2) == b"\x1f\x8b"
    except OSError:  # left for the reader to explain
        return False


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy of what it holds, named without `.gz`."""
    if not is_gzipped(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        try:
            with gzip.open(path) as packed, copy.open("wb") as plain:
                while chunk := packed.read(_CHUNK_BYTES):
                    if plain.tell() + len(chunk) > MAX_UNPACKED_BYTES:
                        raise InputError(f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes. Split it.")
                    plain.write(chunk)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(f"{path} is cut short or damaged. Copy or export it again.") from None
        if is_gzipped(copy):
            raise InputError(f"{path} is packed twice. Unpack it once.")
        with reading_copy(copy, path):
            yield copy
