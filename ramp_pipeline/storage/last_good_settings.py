"""A copy of the last valid `ramp.toml` and its farm list, on which the service runs while the file is broken."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

from ramp_pipeline.config.loading import SettingsText
from ramp_pipeline.storage.files import atomic, read_json

LAST_GOOD_FILE = ".last_good_settings"
"""The copy's name under `data/`. The dot keeps it out of a user's patterns, such as `**/*`."""


def read_last_good(data: Path) -> SettingsText | None:
    """Return the saved settings, or None if the copy is absent or damaged."""
    try:
        return SettingsText(**read_json(data / LAST_GOOD_FILE))
    except (TypeError, OSError):
        return None


def save_last_good(data: Path, text: SettingsText, original: Path) -> None:
    """Save the settings if they have changed. The copy gets the permissions of the `original` file."""
    if text != read_last_good(data):
        with atomic(data / LAST_GOOD_FILE) as scratch:
            scratch.write_text(json.dumps(asdict(text), indent=1), encoding="utf-8")
            shutil.copymode(original, scratch)
