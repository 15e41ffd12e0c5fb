"""From the champion to its forecast, alerts and report. None of these waits for a build."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import dagster as dg
import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.alerts.sending import undelivered
from ramp_pipeline.arguments import project_folder
from ramp_pipeline.defs.resources import UNTIL_TAG
from ramp_pipeline.pipeline.live.live_scores import verify
from ramp_pipeline.pipeline.live.live_step import Issued, issue, open_live, send_alerts
from ramp_pipeline.pipeline.live.skill_watch import skill_alarms
from ramp_pipeline.pipeline.reporting import report_at, write_report
from ramp_pipeline.storage.project import Project


@dataclass(frozen=True)
class Live:
    """A folder and a clock."""

    folder: Path
    until: pd.Timestamp | None
    issued: list[Issued] = field(default_factory=list)
    """What this run has issued, so that the report need not forecast again."""

    @cached_property
    def project(self) -> Project:
        return open_live(self.folder, self.until)


@dg.resource(description="The project's folder, with no lock. The tag ramp/until sets the issue time.")
def live(context: dg.InitResourceContext) -> Live:
    until = context.run.tags.get(UNTIL_TAG) if context.run else None
    return Live(project_folder(), pd.to_datetime(until, utc=True) if until else None)


@dg.asset(deps=["champion"], group_name="release", kinds={"parquet"})
def forecast(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """The champion's power, ramp probabilities and episodes for every target and lead, added to the archive."""
    live.issued.append(issued := issue(live.project, live.until))
    return dg.MaterializeResult(
        metadata={
            "issue_time": issued.time.isoformat(),
            "model_version": issued.issuer.version,
            "status": ", ".join(issued.forecast["status"].unique()),
            "episodes": len(issued.episodes),
            "dagster/row_count": len(issued.forecast),
        }
    )


@dg.asset(deps=[forecast], group_name="release", kinds={"sqlite"})
def alerts(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """Episodes followed from one forecast to the next, and delivered as they are raised, updated or cancelled."""
    send_alerts(live.project, live.issued[-1] if live.issued else None)
    state = read_state(live.project.root)
    if not (time := state.announced):
        return dg.MaterializeResult()
    ahead = [old for known in state.episodes.values() for old in known if old.last_valid_time > time]
    return dg.MaterializeResult(
        metadata={
            "issue_time": time.isoformat(),
            "dagster/row_count": sum(not old.cancelled for old in ahead),
            "troubles": ", ".join(state.alarms) or "none",
        }
    )


@dg.asset(deps=[alerts], group_name="release", kinds={"html"})
def report(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """One page that says whether a ramp is coming, and how far to trust that."""
    written = write_report(live.project, live.issued[-1]) if live.issued else report_at(live.project, live.until)
    link = {"mlflow_run": dg.MetadataValue.url(written.run_url)} if written.run_url else {}
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(written.path), **link})


@dg.asset(deps=[alerts], group_name="live", kinds={"parquet"})
def live_scores(live: dg.ResourceParam[Live]) -> dg.MaterializeResult:
    """The archived forecasts against what was then measured, by target, day and lead, beside persistence."""
    return dg.MaterializeResult(metadata={"files_written": verify(live.project)})


def warning(problems: list[str]) -> dg.AssetCheckResult:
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
CHECKS = [alerts_are_delivered, live_skill_holds]
RESOURCES = {"live": live}
forecast_now = dg.define_asset_job("forecast_now", ASSETS, description="Forecast, alert, report and verify.")
