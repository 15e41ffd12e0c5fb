"""Nightly retraining, a forecast at every step, and the freshness checks."""

from datetime import timedelta

import dagster as dg
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.defs.freshness_checks import freshness
from ramp_pipeline.defs.launching import DagsterRunner
from ramp_pipeline.defs.live_assets import forecast_now
from ramp_pipeline.defs.resources import UNTIL_TAG
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.main_job import run_nightly
from ramp_pipeline.pipeline.missed_nights import MISSED_AFTER

MINUTE = timedelta(minutes=1)
NIGHTLY = "nightly_retraining"


@dg.op
def launch_main_job(context: dg.OpExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """One Dagster run cannot hold assets by month and by target, so this launches a run for each."""
    run_nightly(DagsterRunner(build, context.instance, context.run))


@dg.job
def retrain() -> None:
    """What `ramp run` does: prepare, train and release."""
    launch_main_job()


def _is_on_time(context: dg.ScheduleEvaluationContext) -> bool:
    """Return whether a tick is on time. A late night is left to the sensor `missed_night`, which also announces it."""
    return pd.Timestamp.now("UTC") - context.scheduled_execution_time < MISSED_AFTER / 2


def make_schedules(config: Config, running: bool) -> list[dg.ScheduleDefinition]:
    """Return the three schedules. `running` says whether they are on by default, as they are under `ramp ui`."""
    status = dg.DefaultScheduleStatus.RUNNING if running else dg.DefaultScheduleStatus.STOPPED
    hour, minute = map(int, config.schedule.retrain_at.split(":"))
    step_minutes = config.step // MINUTE
    first_minute = config.schedule.forecast_after // MINUTE % step_minutes
    forecast_minutes = ",".join(map(str, range(first_minute, 60, step_minutes)))

    def at_the_step(context: dg.ScheduleEvaluationContext) -> dict[str, str]:
        issue_time = pd.Timestamp(context.scheduled_execution_time).tz_convert("UTC").floor(config.step)
        return {UNTIL_TAG: issue_time.isoformat()}

    return [
        dg.ScheduleDefinition(
            NIGHTLY,
            job=retrain,
            cron_schedule=f"{minute} {hour} * * *",
            execution_timezone=config.timezone,
            should_execute=_is_on_time if running else None,
            default_status=status,
        ),
        dg.ScheduleDefinition(
            "forecast_every_step",
            job=forecast_now,
            cron_schedule=f"{forecast_minutes} * * * *",
            tags_fn=at_the_step,  # off by default, since `ramp ui` forecasts in a process that stays warm
        ),
        dg.ScheduleDefinition("check_freshness", job=freshness, cron_schedule="14,44 * * * *", default_status=status),
    ]
