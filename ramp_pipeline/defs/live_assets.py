"""From the champion to its forecast, alerts and report. None of these waits for a build.

Each asset has a function `..._result` that says what the UI shows of it. `outside_events` uses the same functions for
the work of the live service.
"""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from ramp_pipeline.alerts.announcer import State, read_state
from ramp_pipeline.alerts.sending import undelivered
from ramp_pipeline.arguments import project_folder
from ramp_pipeline.defs.metadata import as_table, table_metadata
from ramp_pipeline.defs.resources import run_clock
from ramp_pipeline.pipeline.live.live_scores import verify
from ramp_pipeline.pipeline.live.live_step import Issued, issue, open_live, send_alerts
from ramp_pipeline.pipeline.live.skill_watch import skill_alarms
from ramp_pipeline.pipeline.reporting import report_at, write_report
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import as_arrow

_ALERT_COLUMNS = ["target", "rule", "direction", "probability", "start", "size_mw", "cause"]
_ALERTS_SHOWN = 20
# A forecast reads the parsed files behind these tables, and cleans them itself, so that it waits for no build.
_RAW_TABLES = ["raw_power", "raw_nwp", "raw_outages"]


@dataclass(frozen=True)
class Live:
    """What the live assets of one run share: the project's folder and the run's clock."""

    folder: Path
    until: pd.Timestamp | None
    issued: list[Issued] = field(default_factory=list)
    """The forecasts that this run has issued, so that the report need not forecast again."""

    @cached_property
    def project(self) -> Project:
        return open_live(self.folder, self.until)


@dg.resource(description="The project's folder, with no lock. The tag ramp/until sets the issue time.")
def live(context: dg.InitResourceContext) -> Live:
    return Live(project_folder(), run_clock(context.run))


@dg.asset(deps=["champion", *_RAW_TABLES], group_name="release", kinds={"parquet"})
def forecast(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """The champion's power, ramp probabilities and episodes for every target and lead, added to the archive."""
    issued = issue(live.project, live.until)
    live.issued.append(issued)
    return forecast_result(issued.forecast, issued.episodes)


@dg.asset(deps=[forecast], group_name="release", kinds={"sqlite"})
def alerts(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """Episodes followed from one forecast to the next, and delivered as they are raised, updated or cancelled."""
    send_alerts(live.project, live.issued[-1] if live.issued else None)
    return alerts_result(read_state(live.project.root))


@dg.asset(deps=[forecast, alerts, "evaluation"], group_name="release", kinds={"html"})
def report(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """One page that says whether a ramp is coming, and how far to trust that."""
    written = write_report(live.project, live.issued[-1]) if live.issued else report_at(live.project, live.until)
    return report_result(written.path, written.run_url)


@dg.asset(deps=[forecast, "raw_power", "raw_outages"], group_name="live", kinds={"parquet"})
def live_scores(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """The archived forecasts against what was then measured, by target, day and lead, beside persistence."""
    files_written = verify(live.project)
    return live_scores_result(read_state(live.project.root), files_written=files_written)


def forecast_result(table: pd.DataFrame, episodes: pd.DataFrame) -> dg.MaterializeResult:
    """Describe one issued forecast: its time, model and status, the episodes that alert, and its first rows."""
    metadata = {
        "issue_time": table["issue_time"].iloc[0].isoformat(),
        "model_version": str(table["model_version"].iloc[0]),
        "status": ", ".join(table["status"].unique()),
        "episodes": len(episodes),
        "dagster/row_count": len(table),
        **table_metadata("forecast", as_arrow(table)),
    }
    if len(episodes):
        likeliest = episodes.sort_values("probability", ascending=False, kind="stable").head(_ALERTS_SHOWN)
        metadata["alerts"] = as_table(as_arrow(likeliest[_ALERT_COLUMNS]))
    return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(fingerprint(table)))


def alerts_result(state: State) -> dg.MaterializeResult:
    """Describe the alerts: the last forecast that was announced, the episodes still ahead, and the open alarms."""
    if not state.announced:
        return dg.MaterializeResult()
    followed = [episode for episodes in state.episodes.values() for episode in episodes]
    ahead = [episode for episode in followed if episode.last_valid_time > state.announced and not episode.cancelled]
    metadata: dict[str, Any] = {
        "issue_time": state.announced.isoformat(),
        "dagster/row_count": len(ahead),
        "troubles": ", ".join(state.alarms) or "none",
    }
    return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(fingerprint(metadata["issue_time"])))


def report_result(path: Path, mlflow_url: str | None = None) -> dg.MaterializeResult:
    """Describe the report. Its data version is the time at which its file was written."""
    metadata: dict[str, Any] = {"path": dg.MetadataValue.path(path)}
    if mlflow_url:
        metadata["mlflow_run"] = dg.MetadataValue.url(mlflow_url)
    return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(str(path.stat().st_mtime_ns)))


def live_scores_result(state: State, **metadata: Any) -> dg.MaterializeResult:
    """Describe the live scores. Their data version is the issue time up to which forecasts have been verified."""
    verified = state.verified.isoformat() if state.verified else "never"
    return dg.MaterializeResult(
        metadata={"verified_until": verified, **metadata}, data_version=dg.DataVersion(verified)
    )


def warning(problems: list[str]) -> dg.AssetCheckResult:
    """Return the result of a check that only warns. It passes if there are no problems."""
    description = "\n".join(problems) or None
    return dg.AssetCheckResult(passed=not problems, severity=dg.AssetCheckSeverity.WARN, description=description)


@dg.asset_check(asset=alerts)
def alerts_are_delivered(live: dg.ResourceParam[Live]) -> dg.AssetCheckResult:
    """No notice is waiting for a channel that has failed."""
    failing = undelivered(live.project.root, live.project.config.delivery)
    return warning([f"{channel}: {why}" for channel, why in failing.items()])


@dg.asset_check(asset=live_scores)
def live_skill_holds(live: dg.ResourceParam[Live]) -> dg.AssetCheckResult:
    """The last week's errors are not clearly above those of the weeks before."""
    return warning(skill_alarms(live.project.root))


ASSETS = [forecast, alerts, report, live_scores]
forecast_now = dg.define_asset_job(
    "forecast_now", [asset.key for asset in ASSETS], description="Forecast, alert, report and verify."
)
