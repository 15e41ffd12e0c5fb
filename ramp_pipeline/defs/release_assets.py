"""From the trained stages to the champion."""

import dagster as dg

from ramp_pipeline.defs.metadata import mlflow_link
from ramp_pipeline.defs.model_assets import HISTORY, evaluation, hourly_predictor, ramp_classifier, step_predictor
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.pipeline.registry.registration import register
from ramp_pipeline.storage.model_registry import Version


@dg.asset(deps=[hourly_predictor, step_predictor, ramp_classifier, evaluation], group_name="release", kinds={"mlflow"})
def registered_model(build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The whole chain, for every target, as one version in the MLflow registry."""
    return _version_result(build, register(build))


@dg.asset(deps=[registered_model, *HISTORY], group_name="release", kinds={"mlflow"})
def champion(build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The version that forecasts. Newer versions are tried against it on the latest history."""
    return _version_result(build, choose_champion(build))


def _version_result(build: Build, version: Version) -> dg.MaterializeResult:
    """Describe a registered version. Its data version names its run too, since a new registry counts from 1 again."""
    return dg.MaterializeResult(
        metadata={"version": version.number, **mlflow_link(build, version.run_id)},
        data_version=dg.DataVersion(f"{version.number}-{version.run_id}"),
    )
