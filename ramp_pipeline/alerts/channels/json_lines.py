"""A file with a notice on each line."""

import os
from pathlib import Path

from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered


def send(notice: Waiting, settings: Delivery, root: Path) -> None:
    """Append it once. If a kill left all or part of it at the file's end, only the rest is written."""
    path, line = root / settings.file, f"{notice.body}\n".encode()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - len(line)))
            if (tail := file.read()) != line:
                torn = tail.rpartition(b"\n")[2]
                file.write(line[len(torn) :] if line.startswith(torn) else b"\n" + line)
                file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise NotDelivered(f"{path} cannot be written: {error.strerror}") from None
