"""Append notices to a JSON Lines file."""

import os
from pathlib import Path

from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered


def send(notice: Waiting, settings: Delivery, root: Path) -> None:
    """Append a notice to the file exactly once, even if a crash interrupted an earlier attempt."""
    path = root / settings.file
    line = f"{notice.body}\n".encode()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - len(line)))
            file.write(_still_to_write(line, tail=file.read()))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise NotDelivered(f"{path} cannot be written: {error.strerror}") from None


def _still_to_write(line: bytes, tail: bytes) -> bytes:
    """Return what to append so that a file whose last bytes are `tail` ends with `line` on a line of its own."""
    if tail == line:
        return b""
    unfinished_line = tail.rpartition(b"\n")[2]
    if line.startswith(unfinished_line):
        return line[len(unfinished_line) :]
    return b"\n" + line
