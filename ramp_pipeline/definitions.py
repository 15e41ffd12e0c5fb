"""What Dagster loads. Runs work on the project in `RAMP_PROJECT`, or in the current folder."""

import os

import dagster as dg

from ramp_pipeline.arguments import UNATTENDED_VARIABLE, project_folder
from ramp_pipeline.defs.freshness_checks import freshness
from ramp_pipeline.defs.graph import NO_PROJECT, asset_graph
from ramp_pipeline.defs.schedules import make_schedules, retrain
from ramp_pipeline.defs.sensors import make_sensors
from ramp_pipeline.errors import RampError
from ramp_pipeline.storage.project import Project


def _definitions() -> dg.Definitions:
    try:
        config = Project.open_or_last_good(project_folder()).config
    except RampError:  # the graph still loads, and each run reports the mistake
        config = NO_PROJECT
    running = UNATTENDED_VARIABLE in os.environ
    unattended = dg.Definitions(
        jobs=[retrain, freshness], schedules=make_schedules(config, running), sensors=make_sensors(config, running)
    )
    return dg.Definitions.merge(asset_graph(config), unattended)


defs = _definitions()
