"""What Dagster loads. Runs work on the project in `RAMP_PROJECT`, or in the current folder."""

import os

import dagster as dg

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.config import Config, load_config
from ramp_pipeline.defs.freshness_checks import freshness
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.schedules import make_schedules, retrain
from ramp_pipeline.defs.sensors import make_sensors
from ramp_pipeline.defs.servers import UNATTENDED_VARIABLE
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.storage.project import CONFIG_FILE


def _definitions() -> dg.Definitions:
    try:
        config = load_config(project_folder() / CONFIG_FILE)
    except ConfigError:  # the graph still loads, and each run reports the mistake
        config = Config.model_construct(name="", farms=())
    running = UNATTENDED_VARIABLE in os.environ
    unattended = dg.Definitions(
        jobs=[retrain, freshness], schedules=make_schedules(config, running), sensors=make_sensors(config, running)
    )
    return dg.Definitions.merge(asset_graph(), unattended)


defs = _definitions()
