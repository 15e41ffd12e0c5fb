"""The forecasts that were issued."""

import pandas as pd

from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import part_name

TABLE = "forecast"


def _name(target: str, issue_time: pd.Timestamp) -> str:
    return part_name(TABLE, target, f"{issue_time:%Y-%m}", f"{issue_time:%Y%m%dT%H%M}Z")


def archive_forecast(project: Project, table: pd.DataFrame) -> None:
    """Store one file for each target and issue time. Issuing again at the same time replaces it."""
    for (target, issue_time), rows in table.groupby(["target", "issue_time"]):
        project.tables.write(_name(target, issue_time), rows)


def read_forecast(project: Project, issue_time: pd.Timestamp) -> pd.DataFrame:
    return project.tables.read(_name(target, issue_time) for target in project.config.targets)
