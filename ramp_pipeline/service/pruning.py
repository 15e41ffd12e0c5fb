"""Keep the logs and MLflow's store from growing without end."""

import os
import shutil

import pandas as pd

from ramp_pipeline.alerts.monitoring import watched
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker

_MAX_LOG_BYTES = 20_000_000


def prune(project: Project, now: pd.Timestamp) -> None:
    """Move each log over 20 MB to `NAME.previous.log`, and delete MLflow's reports that are older than `keep_runs`."""
    with watched(project.root, project.config, "pruning", now):
        for path in (project.data / "logs").glob("*.log"):
            if path.stat().st_size > _MAX_LOG_BYTES and not path.stem.endswith(".previous"):
                # Copied and cut, since its process keeps the file open.
                shutil.copyfile(path, path.with_suffix(".previous.log"))
                os.truncate(path, 0)
        Tracker(project.data, project.config).prune(now - project.config.schedule.keep_runs)
