"""The last `ramp.toml` that was good, with its farm list, for the service to run on while the file is broken."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

from ramp_pipeline.config.loading import SettingsText
from ramp_pipeline.storage.files import atomic, read_json

LAST_GOOD_FILE = ".last_good_settings"
"""Under `data/`. The dot keeps it out of a user's patterns, such as `**/*`."""


def read_last_good(data: Path) -> SettingsText | None:
    try:
        return SettingsText(**read_json(data / LAST_GOOD_FILE))
    except (TypeError, OSError):  # absent or damaged
        return None


def save_last_good(data: Path, text: SettingsText, original: Path) -> None:
    """Only if they have changed, and for no more readers than the `original` has."""
    if text != read_last_good(data):
        with atomic(data / LAST_GOOD_FILE) as scratch:
            scratch.write_text(json.dumps(asdict(text), indent=1), encoding="utf-8")
            shutil.copymode(original, scratch)
