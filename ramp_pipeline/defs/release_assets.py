"""From trained stages to the champion's forecast and alerts."""

import dagster as dg
import pandas as pd

from ramp_pipeline.defs.metadata import mlflow_link
from ramp_pipeline.defs.model_assets import evaluation
from ramp_pipeline.errors import StorageError
from ramp_pipeline.workflow.archive import archive_episodes, archive_forecast
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.issuing import default_issue_time, open_issuer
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
    table = open_issuer(build.project, pd.DatetimeIndex([time])).forecast()
    archive_forecast(build.project, table)
    return dg.MaterializeResult(metadata={"issue_time": time.isoformat(), "dagster/row_count": len(table)})


@dg.asset(deps=[forecast], group_name="release", kinds={"parquet"})
def alerts(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> dg.MaterializeResult:
    """The latest forecast's alerts as episodes: when each ramp starts, how large and steep it is, and how likely."""
    event = context.instance.get_latest_materialization_event(forecast.key)
    if not (event and event.asset_materialization):
        raise StorageError("There is no forecast to describe yet. Materialize `forecast` first, or run `ramp run`.")
    time = str(event.asset_materialization.metadata["issue_time"].value)
    episodes = archive_episodes(build.project, pd.Timestamp(time))
    return dg.MaterializeResult(metadata={"issue_time": time, "dagster/row_count": len(episodes)})
