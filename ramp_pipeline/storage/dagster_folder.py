"""Where Dagster keeps a project's instance."""

import os
from pathlib import Path

from ramp_pipeline.storage.files import fingerprint


def dagster_folder(data: Path) -> Path:
    """Dagster puts its folder into URLs unquoted, so one with `%` or `?` in its path is reached through a link."""
    (folder := data / "dagster").mkdir(exist_ok=True)
    if not {"%", "?"} & set(str(folder)):
        return folder
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    link = cache / "ramp-pipeline" / f"dagster-{fingerprint(folder)}"
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(folder, target_is_directory=True)
    return link
