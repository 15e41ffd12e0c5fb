"""Take in new files, and keep watch over the alerts."""

import dagster as dg
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.defs.jobs import prepare
from ramp_pipeline.defs.partitions import TARGETS, cover_months, range_tags, set_partitions
from ramp_pipeline.defs.resources import current_project, project_folder
from ramp_pipeline.errors import RampError
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.live import watch
from ramp_pipeline.workflow.planning import check_input, stale_months
from ramp_pipeline.workflow.watching import look_at_files, stretches


def new_files(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
    """Refresh the months that new or corrected files touch, once the files have come to rest."""
    try:
        project = current_project()
        set_partitions(context.instance, TARGETS, project.config.targets)
        files = look_at_files(project)
        if files.stamp == context.cursor:
            return dg.SkipReason("No file has changed.")
        if files.resting_s < project.config.schedule.settle.total_seconds():
            return dg.SkipReason("A file may still be being written.")
        # Each state of the files is tried once, so that a broken month is not launched again and again.
        context.update_cursor(files.stamp)
        build = Build(project)
        stale = stale_months(build)
        cover_months(context.instance, [*build.span, *stale])
        if not stale:
            return dg.SkipReason("The changed files hold no new rows.")
        check_input(build)
    except RampError as error:
        return dg.SkipReason(str(error))
    return [dg.RunRequest(f"{files.stamp} {first}", tags=range_tags(first, last)) for first, last in stretches(stale)]


def alert_watch() -> dg.SkipReason:
    """Retry deliveries that failed, and alert if forecasts have stopped."""
    try:
        watch(project_folder(), pd.Timestamp.now("UTC").floor("s"))
    except RampError as error:
        return dg.SkipReason(str(error))
    return dg.SkipReason("Watched. This sensor launches no runs.")


def make_sensors(config: Config, running: bool) -> list[dg.SensorDefinition]:
    status = dg.DefaultSensorStatus.RUNNING if running else dg.DefaultSensorStatus.STOPPED
    poll_s = int(config.schedule.poll.total_seconds())
    return [
        dg.sensor(job=prepare, minimum_interval_seconds=poll_s, default_status=status)(new_files),
        dg.sensor(minimum_interval_seconds=60, default_status=status)(alert_watch),
    ]
