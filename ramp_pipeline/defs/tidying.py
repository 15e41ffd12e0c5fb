"""Look after Dagster's own runs."""

from datetime import timedelta

import pandas as pd

from ramp_pipeline.alerts.monitoring import watched
from ramp_pipeline.defs.instance import fail_killed_runs, open_instance, prune_runs
from ramp_pipeline.storage.project import Project

_DEAD_AFTER = timedelta(hours=1)


def tidy_runs(project: Project, now: pd.Timestamp) -> None:
    """Fail the runs that were killed, and delete those older than `keep_runs`."""
    with (
        watched(project.root, project.config, "pruning Dagster's runs", now),
        open_instance(project.data, project.config.services) as instance,
    ):
        fail_killed_runs(instance, project.data, _DEAD_AFTER)
        prune_runs(instance, project.data, now - project.config.schedule.keep_runs)
