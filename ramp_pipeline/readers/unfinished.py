"""Cope with a text file whose writer has paused in the middle of a line, where `123.4` would read as `12`."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import reading_copy
from ramp_pipeline.readers.formats import FORMATS, MAX_FILE_BYTES, delimited
from ramp_pipeline.readers.formats.signatures import TEXT_FORMATS, file_format
from ramp_pipeline.readers.nwp.grid_files import grid_format


def is_unfinished(path: Path, settle: timedelta) -> bool:
    """Return whether the file is text that changed within the last `settle`, and has no final line end."""
    status = path.stat()
    is_text = FORMATS.get(path.suffix.lower(), delimited.load) is delimited.load
    is_text = is_text and file_format(path) in (None, *TEXT_FORMATS) and not grid_format(path)
    is_recent = abs(time.time() - status.st_mtime) < settle.total_seconds()
    if not (is_text and is_recent and 4 <= status.st_size <= MAX_FILE_BYTES):
        return False
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        return not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


@contextmanager
def whole_lines(path: Path) -> Iterator[Path]:
    """Yield a temporary copy of the file without its unfinished last line. Errors name the original."""
    content = path.read_bytes()
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    if content[end : end + 1] == b"\0" and end % 2:  # the rest of a line end in UTF-16
        end += 1
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content[:end] or content)
        with reading_copy(copy, path):
            yield copy
