"""Whether the user's files have changed, and how old each feed is."""

import time
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import Config, format_duration
from ramp_pipeline.months import shift_month
from ramp_pipeline.pipeline.ingestion.parsed_files import Intake, Kind
from ramp_pipeline.pipeline.ingestion.staging import file_stamp, watched_files
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.project import CONFIG_FILE


@dataclass(frozen=True)
class FilesState:
    stamp: str
    """Changes whenever a file or the settings do."""
    resting_s: float


def look_at_files(root: Path, config: Config) -> FilesState:
    paths = {root / CONFIG_FILE, *watched_files(root, config)}
    stamp = fingerprint([file_stamp(path, path) for path in sorted(paths)])
    return FilesState(stamp, time.time() - max(path.stat().st_ctime for path in paths))


def stretches(months: list[str]) -> list[tuple[str, str]]:
    """The first and last of each unbroken stretch of these sorted months."""
    runs = [[month for _, month in run] for _, run in groupby(enumerate(months), lambda at: shift_month(at[1], -at[0]))]
    return [(run[0], run[-1]) for run in runs]


def stale_feeds(intake: Intake, config: Config, kind: Kind, now: pd.Timestamp) -> list[str]:
    """A sentence for each feed that cannot be read, or whose last measurement or run is too old."""
    schedule, retired = config.schedule, {farm.name for farm in config.farms if farm.retired and farm.retired < now}
    limit, problems = schedule.max_power_age if kind == "power" else schedule.max_weather_age, []
    for feed in (feed for feed in intake.feeds(kind) if feed.farm not in retired):
        if feed in intake.faults:
            problems.append(str(intake.faults[feed]))
        elif (last := intake.last_of(feed)) and now - last > limit:
            since = f"{last:%Y-%m-%d %H:%M} UTC, over {format_duration(limit)} ago"
            problems.append(f"{str(feed).rstrip('/')} has had nothing since {since}.")
    return problems
