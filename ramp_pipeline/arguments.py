"""Times and folders, as the ways in take them. pandas is imported late, to keep `ramp --help` instant."""

import os
import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ramp_pipeline.errors import ConfigError, NotADuration

if TYPE_CHECKING:
    import pandas as pd

    from ramp_pipeline.config import Config

PROJECT_VARIABLE = "RAMP_PROJECT"
UNATTENDED_VARIABLE = "RAMP_UNATTENDED"
"""Set by `ramp ui`. Schedules and sensors then start switched on, and runs may use the last good settings."""
MAX_ROWS = 30_000_000
Time = str | datetime | None


def parse_time(time: Time, name: str) -> "pd.Timestamp | None":
    """An ISO 8601 time, in UTC unless it has an offset."""
    import pandas as pd

    if not time:
        return None
    parsed = pd.to_datetime(time, format="ISO8601", utc=True, errors="coerce")
    if pd.isna(parsed) or not 1980 <= parsed.year < 2100:
        raise ConfigError(f"{name}: '{time}' is not a time from 1980 to 2099. Write it like 2020-01-31T12:00Z.")
    return parsed.as_unit("us")


def parse_month(text: str | None, name: str) -> str | None:
    if text is not None and not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", str(text)):
        raise ConfigError(f"{name}: '{text}' is not a month. Write it like 2020-01.")
    return text


def parse_issue_times(
    config: "Config", n_targets: int, at: Time, first: Time, last: Time, every: str | timedelta | None, names: str
) -> "pd.DatetimeIndex | None":
    """One time, a range, or None for now. A time between steps is taken as the step before it.

    `names` has the caller's own words for the last four arguments.
    """
    import pandas as pd

    from ramp_pipeline.config import format_duration, parse_duration

    step, (at_name, first_name, last_name, every_name) = config.step, names.split()
    time, start, end = parse_time(at, at_name), parse_time(first, first_name), parse_time(last, last_name)
    if not (start or end or every):
        return pd.DatetimeIndex([time.floor(step)]) if time else None
    if time or not (start and end):
        raise ConfigError(
            f"Give either {at_name}, or both {first_name} and {last_name}, with {every_name} if you wish."
        )
    if end < start:
        raise ConfigError(f"{last_name} ({last}) is before {first_name} ({first}). Swap them.")
    try:
        spacing = parse_duration(every or step)
    except NotADuration as error:
        raise ConfigError(f"{every_name}: {error}.") from None
    if not spacing or spacing % step:
        raise ConfigError(f"{every_name} must be a whole number of the project's {format_duration(step)} steps.")
    times = pd.date_range(start.floor(step), end, freq=spacing, unit="us")
    if (rows := len(times) * config.n_leads * n_targets) > MAX_ROWS:
        raise ConfigError(
            f"That range makes {rows:,} rows, and the limit is {MAX_ROWS:,}. "
            f"Shorten it, use {every_name}, or name fewer targets."
        )
    return times


def project_folder(given: Path | None = None) -> Path:
    return given or Path(os.environ.get(PROJECT_VARIABLE, "."))
