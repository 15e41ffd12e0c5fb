"""Whether the user's files have changed, and how old each feed is."""

import time
from dataclasses import dataclass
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
    """The state of the user's files and `ramp.toml`, taken together."""

    stamp: str
    """Changes whenever a file or the settings do."""
    unchanged_for_s: float
    """The seconds since any of them last changed."""


def look_at_files(root: Path, config: Config) -> FilesState:
    """Return the state of the files from their sizes and times, without reading them."""
    paths = {root / CONFIG_FILE, *watched_files(root, config)}
    stamp = fingerprint([file_stamp(path, path) for path in sorted(paths)])
    return FilesState(stamp, time.time() - max(path.stat().st_ctime for path in paths))


def stretches(months: list[str]) -> list[tuple[str, str]]:
    """Return the first and last month of each unbroken stretch in these sorted months."""
    bounds: list[tuple[str, str]] = []
    for month in months:
        if bounds and month == shift_month(bounds[-1][1], 1):
            bounds[-1] = (bounds[-1][0], month)
        else:
            bounds.append((month, month))
    return bounds


def stale_feeds(intake: Intake, config: Config, kind: Kind, now: pd.Timestamp) -> list[str]:
    """Return a sentence for each feed that cannot be read, or whose last measurement or run is too old."""
    retired = {farm.name for farm in config.farms if farm.retired and farm.retired < now}
    limit = config.schedule.max_power_age if kind == "power" else config.schedule.max_weather_age
    problems = []
    for feed in intake.feeds(kind):
        if feed.farm in retired:
            continue
        if feed in intake.faults:
            problems.append(str(intake.faults[feed]))
        elif (last := intake.last_of(feed)) and now - last > limit:
            since = f"{last:%Y-%m-%d %H:%M} UTC, over {format_duration(limit)} ago"
            problems.append(f"{str(feed).rstrip('/')} has had nothing since {since}.")
    return problems
