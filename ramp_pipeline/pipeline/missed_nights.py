"""When the nightly retraining last began and ended, and whether a night is still owed."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.monitoring import tell_of
from ramp_pipeline.config import Config
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.locks import try_lock
from ramp_pipeline.storage.project import Project

RETRAINING = "the nightly retraining"
MISSED_AFTER = timedelta(minutes=10)
"""A night that has not begun this long after `retrain_at` is missed."""


def record_path(data: Path) -> Path:
    return data / "last_night.json"


def record_night(data: Path, time: pd.Timestamp, has_ended: bool) -> None:
    """A night that fails has ended too: it has been announced, and would fail again."""
    write_json(record_path(data), {"time": time.isoformat(), "has_ended": has_ended})


def last_due(config: Config, now: pd.Timestamp) -> pd.Timestamp:
    """The latest `retrain_at` up to `now`. Of a time that the clocks repeat, the second counts, as in Dagster."""
    hour, minute = map(int, config.schedule.retrain_at.split(":"))
    today = now.tz_convert(config.timezone).tz_localize(None).normalize() + timedelta(hours=hour, minutes=minute)
    days = (today - timedelta(days=back) for back in range(3))
    times = (day.tz_localize(config.timezone, ambiguous=False, nonexistent="shift_forward") for day in days)
    return next(time for time in times if time <= now).tz_convert("UTC")


def announce_missed_night(project: Project, now: pd.Timestamp) -> pd.Timestamp | None:
    """If the last night was missed or interrupted, announce that, and return when it was due.

    Nothing is owed while a build runs, or for the nights before the first call.
    """
    with try_lock(project.data, "build") as is_idle:
        if not is_idle:
            return None
        if not (record := read_json(record_path(project.data))):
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
    tell_of(project.root, project.config, RETRAINING, now, f"{cause} {remedy}")
    return due
