"""From trained stages to the champion."""

import dagster as dg

from ramp_pipeline.defs.metadata import mlflow_link
from ramp_pipeline.defs.model_assets import evaluation
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.pipeline.registry.registration import register


@dg.asset(deps=[evaluation], group_name="release", kinds={"mlflow"})
def registered_model(build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The whole chain, for every target, as one version in the MLflow registry."""
    version = register(build)
    return dg.MaterializeResult(metadata={"version": version.number, **mlflow_link(build, version.run_id)})


@dg.asset(deps=[registered_model], group_name="release", kinds={"mlflow"})
def champion(build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The version that forecasts."""
    version = choose_champion(build)
    return dg.MaterializeResult(metadata={"version": version.number, **mlflow_link(build, version.run_id)})
