"""The live step: forecast, archive, alert and verify."""

from pathlib import Path

import pandas as pd

from ramp_pipeline.storage.project import Project
from ramp_pipeline.workflow.archive import archive_episodes, archive_forecast
from ramp_pipeline.workflow.issuing import open_issuer


def issue_live(project: Project, issue_time: pd.Timestamp | None = None) -> pd.DataFrame:
    """Issue and archive the champion's forecast."""
    times = None if issue_time is None else pd.DatetimeIndex([issue_time.floor(project.config.step)])
    table = open_issuer(project, times).forecast()
    archive_forecast(project, table)
    archive_episodes(project, table["issue_time"].iloc[0])
    return table


def watch(project: Project | Path, now: pd.Timestamp) -> None:
    """Retry deliveries, and alert if forecasts have stopped. Given a folder, it also reports broken settings."""
