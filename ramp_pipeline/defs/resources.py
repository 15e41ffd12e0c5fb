"""The project that a run works on, and the run tags that steer it."""

import os
from collections.abc import Iterator

import dagster as dg
import pandas as pd

from ramp_pipeline.arguments import UNATTENDED_VARIABLE, project_folder
from ramp_pipeline.pipeline.ingestion.build import Build, open_build
from ramp_pipeline.storage.project import Project

UNTIL_TAG = "ramp/until"
"""The run acts as if the clock stood at this time."""
BACKTEST_TAG = "ramp/backtest"
"""A `BacktestPlan` as JSON."""
FORCE_TAG = "ramp/force"
"""If "true", the run builds its partitions again even where they are up to date."""
LAUNCHED_BY_TAG = "ramp/launched_by"
"""The id of the nightly run that launched this one."""


def current_project() -> Project:
    """Open the project in `RAMP_PROJECT`, or in the current folder, with its settings read afresh.

    Under `ramp ui`, the last good settings stand in for a broken `ramp.toml`.
    """
    if UNATTENDED_VARIABLE in os.environ:
        return Project.open_or_last_good(project_folder())
    return Project.open(project_folder())


def run_clock(run: dg.DagsterRun | None) -> pd.Timestamp | None:
    """Return the time in the run's tag `ramp/until`, or None if the run follows the real clock."""
    until = run.tags.get(UNTIL_TAG) if run else None
    return pd.to_datetime(until, utc=True) if until else None


def is_forced(run: dg.DagsterRun) -> bool:
    """Return whether the run has the tag `ramp/force` set to true."""
    value = run.tags.get(FORCE_TAG, "false")
    if value.lower() not in ("true", "false"):
        raise dg.Failure(f"The tag {FORCE_TAG} is {value!r}. Set it to true or false.")
    return value.lower() == "true"


@dg.resource(description="The project, locked against other builds. The tag ramp/until sets the clock.")
def build(context: dg.InitResourceContext) -> Iterator[Build]:
    with open_build(current_project(), run_clock(context.run)) as opened:
        yield opened
