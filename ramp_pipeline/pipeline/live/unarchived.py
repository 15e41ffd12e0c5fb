"""Keep a forecast in the project's folder while it cannot be archived, as when the bucket is down."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ramp_pipeline.pipeline.live.archive import archive
from ramp_pipeline.pipeline.live.snapshot import Issued, Snapshot, latest_path
from ramp_pipeline.storage.tables import Tables


def archive_or_keep(root: Path, open_tables: Callable[[], Tables], issued: Issued) -> None:
    """Archive any forecasts that were kept earlier, and then `issued`.

    If that fails, or `open_tables` does, `issued` is kept for the next call, and the error is raised.
    """
    folder = latest_path(root / "data").with_name("unarchived")
    try:
        for path in sorted(folder.glob("*.zip")):
            waiting = Snapshot.read(path)
            if waiting:
                made_under = issued.config.with_stored(waiting.facts["terms"])
                archive(root, open_tables(), made_under, waiting.forecast, waiting.episodes)
                path.unlink(missing_ok=True)
        archive(root, open_tables(), issued.issuer.chain.config, issued.forecast, issued.episodes)
    except Exception:
        issued.snapshot.write(folder / f"{pd.Timestamp.now('UTC'):%Y%m%dT%H%M%S.%f}.zip")
        raise
