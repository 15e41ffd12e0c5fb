"""A forecast that cannot be archived waits in the project's folder for the next one."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ramp_pipeline.pipeline.live.archive import archive
from ramp_pipeline.pipeline.live.snapshot import Issued, Snapshot, latest_path
from ramp_pipeline.storage.tables import Tables


def archive_or_keep(root: Path, open_tables: Callable[[], Tables], issued: Issued) -> None:
    """Archive those that wait, and then this one. If that fails, even in opening the tables, this one waits too."""
    folder = latest_path(root / "data").with_name("unarchived")
    try:
        for path in sorted(folder.glob("*.zip")):
            if waiting := Snapshot.read(path):
                terms = issued.config.with_stored(waiting.facts["terms"])
                archive(root, open_tables(), terms, waiting.forecast, waiting.episodes)
                path.unlink(missing_ok=True)
        archive(root, open_tables(), issued.issuer.chain.config, issued.forecast, issued.episodes)
    except Exception:
        issued.snapshot.write(folder / f"{pd.Timestamp.now('UTC'):%Y%m%dT%H%M%S.%f}.zip")
        raise
