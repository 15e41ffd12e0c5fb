"""Where Dagster keeps a project's instance."""

import os
from pathlib import Path

from ramp_pipeline.storage.files import fingerprint

LOCATION = "ramp_pipeline.definitions"
"""The module that Dagster loads, and the name of its code location under `ramp ui`."""


def dagster_folder(data: Path) -> Path:
    """Return the folder of the project's Dagster instance, and create it if need be.

    Dagster puts this path into URLs unquoted. So if it holds `%` or `?`, a link in the user's cache is returned.
    """
    folder = data / "dagster"
    folder.mkdir(exist_ok=True)
    if not {"%", "?"} & set(str(folder)):
        return folder
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    link = cache / "ramp-pipeline" / f"dagster-{fingerprint(folder)}"
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(folder, target_is_directory=True)
    return link
