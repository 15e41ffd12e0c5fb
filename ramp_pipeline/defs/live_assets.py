"""From the champion to its forecast and alerts. None of these waits for a build."""

import os
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
import pandas as pd

from ramp_pipeline.defs.resources import UNTIL_TAG
from ramp_pipeline.storage.project import Project
from ramp_pipeline.workflow.live import issue_live


@dataclass(frozen=True)
class Live:
    """A folder and a clock."""

    folder: Path
    until: pd.Timestamp | None


@dg.resource(description="The project's folder, with no lock. The tag ramp/until sets the issue time.")
def live(context: dg.InitResourceContext) -> Live:
    until = context.run.tags.get(UNTIL_TAG) if context.run else None
    return Live(Path(os.environ.get("RAMP_PROJECT", ".")), pd.to_datetime(until, utc=True) if until else None)


@dg.asset(deps=["champion"], group_name="release", kinds={"parquet"})
def forecast(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """The champion's power, ramp probabilities and alerts for every target and lead."""
    table = issue_live(Project.open(live.folder), live.until)
    time = table["issue_time"].iloc[0]
    return dg.MaterializeResult(metadata={"issue_time": time.isoformat(), "dagster/row_count": len(table)})


@dg.asset(deps=[forecast], group_name="release")
def alerts() -> None:
    """The latest forecast's alerts as episodes."""


ASSETS = [forecast, alerts]
CHECKS: list[dg.AssetChecksDefinition] = []
RESOURCES = {"live": live}
forecast_now = dg.define_asset_job("forecast_now", ASSETS, description="Forecast, alert and verify.")
