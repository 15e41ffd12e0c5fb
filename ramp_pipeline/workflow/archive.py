"""The forecasts that were issued, and their episodes."""

import pandas as pd

from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import part_name
from ramp_pipeline.workflow.issuing import open_issuer

FORECAST, EPISODES = "forecast", "episodes"


def _name(table: str, target: str, issue_time: pd.Timestamp) -> str:
    return part_name(table, target, f"{issue_time:%Y-%m}", f"{issue_time:%Y%m%dT%H%M}Z")


def archive_forecast(project: Project, table: pd.DataFrame) -> None:
    """Store one file for each target and issue time. Issuing again at the same time replaces it."""
    for (target, issue_time), rows in table.groupby(["target", "issue_time"]):
        project.tables.write(_name(FORECAST, target, issue_time), rows)


def archive_episodes(project: Project, issue_time: pd.Timestamp) -> pd.DataFrame:
    """Describe a stored forecast's alerts with the model that made it. A target with none gets an empty file."""
    table = read_issued(project, FORECAST, issue_time)
    episodes = open_issuer(project, pd.DatetimeIndex([issue_time]), table["model_version"].iloc[0]).episodes(table)
    for target in table["target"].unique():
        project.tables.write(_name(EPISODES, target, issue_time), episodes[episodes["target"] == target])
    return episodes


def read_issued(project: Project, table: str, issue_time: pd.Timestamp) -> pd.DataFrame:
    """Every target's rows of the `forecast` or `episodes` table at one issue time."""
    return project.tables.read(_name(table, target, issue_time) for target in project.config.targets)
