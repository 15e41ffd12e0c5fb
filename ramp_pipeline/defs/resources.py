"""The project that a run works on."""

import os
from collections.abc import Iterator

import dagster as dg
import pandas as pd

from ramp_pipeline.arguments import UNATTENDED_VARIABLE, project_folder
from ramp_pipeline.pipeline.ingestion.build import Build, open_build
from ramp_pipeline.storage.project import Project

UNTIL_TAG = "ramp/until"
BACKTEST_TAG = "ramp/backtest"


def current_project() -> Project:
    """The project in `RAMP_PROJECT`, or in the current folder. Its settings are read afresh."""
    if UNATTENDED_VARIABLE in os.environ:
        return Project.open_or_last_good(project_folder())
    return Project.open(project_folder())


@dg.resource(description="The project, locked against other builds. The tag ramp/until sets the clock.")
def build(context: dg.InitResourceContext) -> Iterator[Build]:
    until = context.run.tags.get(UNTIL_TAG) if context.run else None
    with open_build(current_project(), pd.to_datetime(until, utc=True) if until else None) as opened:
        yield opened
