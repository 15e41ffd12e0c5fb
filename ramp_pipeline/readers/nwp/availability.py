"""Supply issue times for a file that has none, from the setting `available`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.config.weather_source import FROM_FILENAME, parse_daily
from ramp_pipeline.errors import InputError

# A time in a file's name, such as `2024-03-31T0600Z` or `2024033106`.
_NAMED_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)"  # the year, the month and the day
    r"[._ -]?T?(\d\d)(?:[:-]?(\d\d)(?:[:-]?\d\d)??)?"  # the hour, and perhaps the minute and the second
    r"(?:[_ ]?(?P<utc>Z|UTC|GMT)(?![a-z]|[+-]\d)"  # then `Z`,
    r"|(?:UTC)?(?P<offset>\+\d\d(?::?\d\d)?|-[01]\d[03]0)(?!\d)"  # or an offset,
    r"|(?![:-]?\d\d(?!\d)|\d))",  # or at least no more of the time
    re.IGNORECASE,
)


def with_issue_times(path: Path, frame: pd.DataFrame, source: WeatherSource) -> pd.DataFrame:
    """Return `frame`, after adding the column `issue_time` from `source.available` if it has none.

    It is an error to have both a column of issue times and `available`, or neither.
    """
    if "issue_time" in frame:
        if source.available:
            raise InputError(f"{path} has issue times of its own. Remove `available`; `delay` sets when runs arrive.")
        return frame
    if not source.available:
        raise InputError(
            f"{path} has no issue time, or is a reanalysis, so using it could leak the future. Name the column with "
            '`issue_time` in ramp.toml, or say when the values were known: available = "6h" (before each valid time), '
            f'"12:00 day before", or "{FROM_FILENAME}" if each file is named with the time it was fetched.'
        )
    valid = frame["valid_time"]
    if source.available == FROM_FILENAME:
        frame.insert(0, "issue_time", _time_in_name(path, source.timezone))
        return frame
    if (offset := parse_daily(source.available)) is None:
        frame.insert(0, "issue_time", valid - parse_duration(source.available))
    else:
        # An interval that ends at midnight belongs to the day before.
        inside = valid - pd.Timedelta(seconds=1 if source.stamp else 0)
        wall = inside.dt.tz_convert(source.timezone).dt.tz_localize(None).dt.normalize() + offset
        issued = wall.dt.tz_localize(source.timezone, np.zeros(len(wall), bool), "shift_forward")
        frame.insert(0, "issue_time", issued.dt.tz_convert("UTC"))
    return frame


def bridge_runs(frame: pd.DataFrame) -> pd.DataFrame:
    """Start each run with the last row of the run before it, if that was issued up to 25 hours earlier.

    Values are only interpolated within a run, so runs made from `available` would otherwise have a gap between them.
    """
    is_last = frame["valid_time"] == frame.groupby("issue_time")["valid_time"].transform("max")
    last = frame[is_last].groupby("issue_time", as_index=False).last()
    bridges = last.assign(issue_time=last["issue_time"].shift(-1)).iloc[:-1]
    near = bridges["issue_time"] - last["issue_time"].iloc[:-1] <= pd.Timedelta(hours=25)
    return pd.concat([bridges[near], frame]).sort_values(["issue_time", "valid_time"], ignore_index=True)


def _time_in_name(path: Path, zone: str) -> pd.Timestamp:
    """Return the time in the file's name, in UTC. A time with no zone of its own is in `zone`."""
    if match := _NAMED_TIME.search(path.name):
        wall = pd.to_datetime("".join(match.groups("00")[:5]), format="%Y%m%d%H%M", errors="coerce")
        if pd.notna(wall):
            if match["utc"] or match["offset"]:
                return pd.Timestamp(f"{wall.isoformat()}{match['offset'] or 'Z'}").tz_convert("UTC")
            return wall.tz_localize(zone, False, "shift_forward").tz_convert("UTC")
    raise InputError(f"{path} has no date and hour in its name. Name it like forecast_2024-03-31T0600Z{path.suffix}.")
