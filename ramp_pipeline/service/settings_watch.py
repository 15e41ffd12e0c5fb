"""Announce that the last good settings are in force, and that `ramp.toml` has been mended."""

import pandas as pd

from ramp_pipeline.alerts.monitoring import report_failure_or_recovery
from ramp_pipeline.storage.project import Project

READING_SETTINGS = "reading the settings"


def announce_settings(project: Project, now: pd.Timestamp) -> None:
    """Raise a notice if the project was opened on its last good settings, and otherwise end any such notice."""
    report_failure_or_recovery(project.root, project.config, READING_SETTINGS, now, project.settings_fault)
