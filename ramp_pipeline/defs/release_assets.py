"""From trained stages to the champion's forecast."""

import dagster as dg
import pandas as pd

from ramp_pipeline.defs.metadata import mlflow_link
from ramp_pipeline.defs.model_assets import evaluation
from ramp_pipeline.workflow.archive import archive_forecast
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.issuing import default_issue_time, issue
from ramp_pipeline.workflow.registration import choose_champion, register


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


@dg.asset(deps=[champion], group_name="release", kinds={"parquet"})
def forecast(build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The champion's power, ramp probabilities and alerts for every target and lead."""
    time = build.clock if build.until else default_issue_time(build.project, build.intake)
    table = issue(build.project, pd.DatetimeIndex([time]))
    archive_forecast(build.project, table)
    return dg.MaterializeResult(metadata={"issue_time": time.isoformat(), "dagster/row_count": len(table)})
