"""Parse the times, months and folders that users give to the `ramp` command, the Python API and the live page.

pandas is imported inside the functions, so that `ramp --help` does not wait for it.
"""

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
"""The environment variable that names the project's folder."""
UNATTENDED_VARIABLE = "RAMP_UNATTENDED"
"""Set by `ramp ui`. Schedules and sensors then start switched on, and runs may use the last good settings."""
MAX_ROWS = 30_000_000
"""The most rows that a forecast table for a range of issue times may have."""
Time = str | datetime | None


def parse_time(time: Time, name: str) -> "pd.Timestamp | None":
    """Return an ISO 8601 time in UTC, or None if none is given. A time with no offset is taken to be in UTC.

    `name` is the argument's name, for the error message.
    """
    import pandas as pd

    if not time:
        return None
    parsed = pd.to_datetime(time, format="ISO8601", utc=True, errors="coerce")
    if pd.isna(parsed) or not 1980 <= parsed.year < 2100:
        raise ConfigError(f"{name}: '{time}' is not a time from 1980 to 2099. Write it like 2020-01-31T12:00Z.")
    return parsed.as_unit("us")


def parse_month(text: str | None, name: str) -> str | None:
    """Check that `text` is None or a month such as 2020-01, and return it. `name` is for the error message."""
    if text is not None and not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", str(text)):
        raise ConfigError(f"{name}: '{text}' is not a month. Write it like 2020-01.")
    return text


def parse_issue_times(
    config: "Config", n_targets: int, at: Time, first: Time, last: Time, every: str | timedelta | None, names: str
) -> "pd.DatetimeIndex | None":
    """Return the issue times that the arguments ask for, or None if they name no time, which means now.

    `at` is one time. `first` and `last` are the ends of a range, with `every` as its spacing. A time between two steps
    means the earlier step. `n_targets` is the number of targets to forecast, by which too long a range is refused.

    `names` is what the caller's users call those four arguments, with spaces between, such as "at first last every".
    Error messages use those names.
    """
    import pandas as pd

    from ramp_pipeline.config import format_duration, parse_duration

    step = config.step
    at_name, first_name, last_name, every_name = names.split()
    time = parse_time(at, at_name)
    start = parse_time(first, first_name)
    end = parse_time(last, last_name)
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
    n_rows = len(times) * config.n_leads * n_targets
    if n_rows > MAX_ROWS:
        raise ConfigError(
            f"That range makes {n_rows:,} rows, and the limit is {MAX_ROWS:,}. "
            f"Shorten it, use {every_name}, or name fewer targets."
        )
    return times


def project_folder(given: Path | None = None) -> Path:
    """Return the given folder, or else the one that `RAMP_PROJECT` names, or else the current one."""
    return given or Path(os.environ.get(PROJECT_VARIABLE, "."))
