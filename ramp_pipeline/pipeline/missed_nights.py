"""When the nightly retraining last began and ended, and whether a night is still owed."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.monitoring import report_failure_or_recovery
from ramp_pipeline.config import Config
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.locks import try_lock
from ramp_pipeline.storage.project import Project

RETRAINING = "the nightly retraining"
MISSED_AFTER = timedelta(minutes=10)
"""A night that has not begun this long after `retrain_at` is missed."""


def record_path(data: Path) -> Path:
    """Return the file that holds the last night's `time`, and whether it `has_ended`."""
    return data / "last_night.json"


def record_night(data: Path, time: pd.Timestamp, has_ended: bool) -> None:
    """Record that a nightly retraining began at `time`, and whether it has ended.

    One that fails counts as ended, because it has been announced, and would only fail again.
    """
    write_json(record_path(data), {"time": time.isoformat(), "has_ended": has_ended})


def last_due(config: Config, now: pd.Timestamp) -> pd.Timestamp:
    """Return the latest time up to `now` at which a retraining was due, in UTC.

    Where a clock change repeats `retrain_at`, the second counts, as it does in Dagster.
    """
    hour, minute = map(int, config.schedule.retrain_at.split(":"))
    today = now.tz_convert(config.timezone).tz_localize(None).normalize() + timedelta(hours=hour, minutes=minute)
    local_times = (today - timedelta(days=days_back) for days_back in range(3))
    times = (time.tz_localize(config.timezone, ambiguous=False, nonexistent="shift_forward") for time in local_times)
    return next(time for time in times if time <= now).tz_convert("UTC")


def announce_missed_night(project: Project, now: pd.Timestamp) -> pd.Timestamp | None:
    """If the last night was missed or interrupted, announce that, and return when it was due.

    Nothing is owed while a build runs, or for the nights before the first call.
    """
    with try_lock(project.data, "build") as is_idle:
        if not is_idle:
            return None
        record = read_json(record_path(project.data))
        if not record:
            record_night(project.data, now, has_ended=True)
            return None
    due = last_due(project.config, now)
    if pd.Timestamp(record["time"]) < due:
        if now - due < MISSED_AFTER:  # the schedule is about to start it
            return None
        cause = "It did not start on time, as the service or Dagster was down."
    elif not record["has_ended"]:
        cause = "It was interrupted before its end."
    else:
        return None
    remedy = (
        "Forecasts go on with the current champion. It is run once more now. If no recovery follows, run `ramp run`."
    )
    report_failure_or_recovery(project.root, project.config, RETRAINING, now, f"{cause} {remedy}")
    return due
