"""Take in new files, make up for a missed night, prune runs, and keep watch over the alerts."""

import json
import time

import dagster as dg
import pandas as pd

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.config import Config
from ramp_pipeline.defs.jobs import prepare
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

# Files that never rest are taken, up to their last whole line, after this many times `settle`.
_PATIENCE = 15


def new_files(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
    """Refresh the months that new or corrected files touch, once the files have come to rest."""
    try:
        project = current_project()
        set_partitions(context.instance, TARGETS, project.config.targets)
        cover_months(context.instance, Downloads.until(project.root, project.config, None).months())
        files = look_at_files(project.root, project.config)
        seen = json.loads(context.cursor or "{}")
        if files.stamp == seen.get("stamp"):
            return dg.SkipReason("No file has changed.")
        settle_s, since = project.config.schedule.settle.total_seconds(), seen.get("waiting_since", time.time())
        if files.resting_s < settle_s and time.time() - since < _PATIENCE * settle_s:
            context.update_cursor(json.dumps(seen | {"waiting_since": since}))
            return dg.SkipReason("A file may still be being written.")
        tried = seen.get("tried", {})
        context.update_cursor(json.dumps({"stamp": files.stamp, "tried": tried}))
        build = Build(project)
        stale = stale_months(build)
        cover_months(context.instance, [*build.span, *stale])
        # Each state of a month is tried once, so that a broken one is not launched again with every new reading.
        inputs = {month: month_inputs(build, month) for month in stale}
        if due := [month for month in stale if inputs[month] != tried.get(month)]:
            check_input(build)
        context.update_cursor(json.dumps({"stamp": files.stamp, "tried": inputs}))
        if not due:
            return dg.SkipReason("The changed files hold no new rows.")
    except RampError as error:
        return dg.SkipReason(str(error))
    return [dg.RunRequest(f"{files.stamp} {first}", tags=range_tags(first, last)) for first, last in stretches(due)]


def alert_watch() -> dg.SkipReason:
    """Retry deliveries that failed, and alert if forecasts have stopped."""
    try:
        watch(project_folder(), pd.Timestamp.now("UTC").floor("s"))
    except RampError as error:
        return dg.SkipReason(str(error))
    return dg.SkipReason("Watched. This sensor launches no runs.")


def missed_night(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Announce a nightly retraining that was missed or interrupted, and run it once."""
    instance, status = context.instance, dg.DagsterRunStatus
    if any(each.name == NIGHTLY and not each.is_running for each in instance.all_instigator_state()):
        return dg.SkipReason("The nightly retraining is switched off.")
    unfinished = [status.QUEUED, status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    if instance.get_runs_count(dg.RunsFilter(job_name=retrain.name, statuses=unfinished)):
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
    status = dg.DefaultSensorStatus.RUNNING if running else dg.DefaultSensorStatus.STOPPED
    poll_s = int(config.schedule.poll.total_seconds())
    return [
        dg.sensor(job=prepare, minimum_interval_seconds=poll_s, default_status=status)(new_files),
        dg.sensor(minimum_interval_seconds=60)(alert_watch),  # off by default, like the forecast's schedule
        dg.sensor(job=retrain, minimum_interval_seconds=60, default_status=status)(missed_night),
        dg.sensor(minimum_interval_seconds=600, default_status=status)(old_runs),
    ]
