"""Sensors that take in new files, report live forecasts, make up for a missed night, prune, and watch the alerts."""

import json
import time
from collections.abc import Mapping

import dagster as dg
import pandas as pd

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.config import Config
from ramp_pipeline.defs.instance import BEGUN
from ramp_pipeline.defs.jobs import prepare, release
from ramp_pipeline.defs.live_assets import forecast_now
from ramp_pipeline.defs.outside_events import report_live_work
from ramp_pipeline.defs.partitions import TARGETS, cover_months, range_tags, set_partitions
from ramp_pipeline.defs.resources import current_project
from ramp_pipeline.defs.schedules import NIGHTLY, retrain
from ramp_pipeline.defs.tidying import tidy_runs
from ramp_pipeline.errors import RampError
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.freshness import look_at_files, stretches
from ramp_pipeline.pipeline.ingestion.preflight import check_input, month_inputs, stale_months
from ramp_pipeline.pipeline.live.live_step import watch
from ramp_pipeline.pipeline.missed_nights import announce_missed_night
from ramp_pipeline.storage.project import Project

# Files that never stop changing are taken, up to their last whole line, after this many times `settle`.
_MAX_SETTLE_PERIODS = 15
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, *BEGUN]


def new_files(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
    """Refresh the months that new or corrected files touch, once the files have stopped changing."""
    try:
        return _request_changed_months(context, current_project())
    except RampError as error:
        return dg.SkipReason(str(error))


def _request_changed_months(
    context: dg.SensorEvaluationContext, project: Project
) -> list[dg.RunRequest] | dg.SkipReason:
    """Do the work of `new_files`.

    The sensor's cursor holds the files' last `stamp`, the inputs with which each stale month was last `tried`, and the
    time since which it has been `waiting` for the files to settle.
    """
    set_partitions(context.instance, TARGETS, project.config.targets)
    cover_months(context.instance, Downloads.until(project.root, project.config, None).months())
    files = look_at_files(project.root, project.config)
    cursor = json.loads(context.cursor or "{}")
    if files.stamp == cursor.get("stamp"):
        return dg.SkipReason("No file has changed.")

    settle_s = project.config.schedule.settle.total_seconds()
    waiting_since = cursor.get("waiting_since", time.time())
    if files.unchanged_for_s < settle_s and time.time() - waiting_since < _MAX_SETTLE_PERIODS * settle_s:
        context.update_cursor(json.dumps(cursor | {"waiting_since": waiting_since}))
        return dg.SkipReason("A file may still be being written.")

    # The stamp is saved first, so that files which raise an error are not read again until they change.
    tried = cursor.get("tried", {})
    context.update_cursor(json.dumps({"stamp": files.stamp, "tried": tried}))
    build = Build(project)
    stale = stale_months(build)
    cover_months(context.instance, [*build.span, *stale])
    # Each state of a month is tried once, so that a broken one is not launched again with every new reading.
    inputs = {month: month_inputs(build, month) for month in stale}
    due = [month for month in stale if inputs[month] != tried.get(month)]
    if due:
        check_input(build)
    context.update_cursor(json.dumps({"stamp": files.stamp, "tried": inputs}))
    if not due:
        return dg.SkipReason("The changed files hold no new rows.")
    return [dg.RunRequest(f"{files.stamp} {first}", tags=range_tags(first, last)) for first, last in stretches(due)]


def issued_forecasts(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """Show the forecasts that the live service has issued on the asset `forecast`, with their alerts and status."""
    if _is_under_way(context.instance, release.name) or _is_under_way(context.instance, forecast_now.name):
        return dg.SkipReason("A run is under way that reports its own forecast.")
    assets = {key.to_user_string(): asset.get_asset_spec(key) for key, asset in _loaded_assets(context).items()}
    try:
        count = report_live_work(context.instance, assets, current_project())
    except RampError as error:
        return dg.SkipReason(str(error))
    return dg.SkipReason(f"Reported {count} new forecast(s). This sensor launches no runs.")


def _loaded_assets(context: dg.SensorEvaluationContext) -> Mapping[dg.AssetKey, dg.AssetsDefinition]:
    return context.repository_def.assets_defs_by_key if context.repository_def else {}


def _is_under_way(instance: dg.DagsterInstance, job: str) -> bool:
    return instance.get_runs_count(dg.RunsFilter(job_name=job, statuses=_UNFINISHED)) > 0


def alert_watch() -> dg.SkipReason:
    """Retry deliveries that failed, and alert if forecasts have stopped."""
    try:
        watch(project_folder(), pd.Timestamp.now("UTC").floor("s"))
    except RampError as error:
        return dg.SkipReason(str(error))
    return dg.SkipReason("Watched. This sensor launches no runs.")


def missed_night(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Announce a nightly retraining that was missed or interrupted, and run it once."""
    if any(state.name == NIGHTLY and not state.is_running for state in context.instance.all_instigator_state()):
        return dg.SkipReason("The nightly retraining is switched off.")
    if _is_under_way(context.instance, retrain.name):
        return dg.SkipReason("A retraining is under way.")
    try:
        due = announce_missed_night(current_project(), pd.Timestamp.now("UTC").floor("s"))
    except RampError as error:
        return dg.SkipReason(str(error))
    # Dagster launches one run for a key, so a night that is killed every time is not run for ever.
    return dg.RunRequest(due.isoformat()) if due else dg.SkipReason("No night is owed.")


def old_runs() -> dg.SkipReason:
    """Fail the runs that were killed, and delete old ones."""
    tidy_runs(current_project(), pd.Timestamp.now("UTC").floor("s"))
    return dg.SkipReason("Pruned. This sensor launches no runs.")


def make_sensors(config: Config, running: bool) -> list[dg.SensorDefinition]:
    """Return the sensors. `running` says whether they are on by default, as they are under `ramp ui`."""
    status = dg.DefaultSensorStatus.RUNNING if running else dg.DefaultSensorStatus.STOPPED
    poll_s = int(config.schedule.poll.total_seconds())
    return [
        dg.sensor(job=prepare, minimum_interval_seconds=poll_s, default_status=status)(new_files),
        dg.sensor(minimum_interval_seconds=poll_s, default_status=status)(issued_forecasts),
        dg.sensor(minimum_interval_seconds=60)(alert_watch),  # off by default, like the forecast's schedule
        dg.sensor(job=retrain, minimum_interval_seconds=60, default_status=status)(missed_night),
        dg.sensor(minimum_interval_seconds=600, default_status=status)(old_runs),
    ]
