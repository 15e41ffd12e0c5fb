"""Look for signs that a meter's readings arrive late, so that `ramp init` can suggest a `delay`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.time_columns import find_time_columns

# The heading of a column that may say when each reading became known.
_PUBLISHED = re.compile(r"publi|receiv|arriv|creat|insert|ingest|written|updated|modified", re.IGNORECASE)
_SHORTEST_DELAY = timedelta(minutes=10)
_LONGEST_DELAY = timedelta(days=2)
_ROUNDING = timedelta(minutes=5)
# Files whose last reading is older than this are an archive, which says nothing about the live feed.
_ARCHIVE_AGE = timedelta(days=7)
# One file cannot show that its lag is usual, and a longer lag is more likely an export that ends at midnight.
_LONGEST_FROM_ONE_FILE = timedelta(hours=3)
_JUST_WRITTEN = timedelta(hours=1)
_MIN_LAGS = 3
_RECENT_ROWS = 1000
_RECENT_FILES = 10


@dataclass(frozen=True)
class SuggestedDelay:
    """How late the readings seem to come, and a sentence that says how that was seen."""

    delay: timedelta
    evidence: str


def suggest_delay(
    last_readings: Mapping[Path, pd.Timestamp], source: PowerSource, interval: timedelta, now: pd.Timestamp
) -> SuggestedDelay | None:
    """Return the delay that the files suggest, or None if they show none or are an archive.

    `last_readings` has, for each file, the end of its last interval with a value. Three signs are tried, the surest
    first: a column of publication times, the times at which successive files were written, and the newest file's.
    """
    if not last_readings or now - max(last_readings.values()) > _ARCHIVE_AGE:
        return None
    paths = sorted(last_readings, key=last_readings.__getitem__)[-_RECENT_FILES:]
    files = pd.DataFrame(
        {
            "last": [last_readings[path] for path in paths],
            "written": [pd.Timestamp(path.stat().st_mtime, unit="s", tz="UTC").floor("s") for path in paths],
        }
    )
    suggestion = (
        _from_published_column(paths[-1], source, interval)
        or _from_successive_files(files.drop_duplicates("last"))
        or _from_newest_file(files["last"].iloc[-1], files["written"].iloc[-1], interval, now)
    )
    return suggestion if suggestion and _SHORTEST_DELAY <= suggestion.delay <= _LONGEST_DELAY else None


def _steady_lag(times: pd.Series, known_at: pd.Series) -> timedelta | None:
    """Return the 90th percentile of the lags from `times` to `known_at`, rounded to five minutes.

    It is None if the lags are few, or vary widely, as they do when everything was exported at once.
    """
    lags = (known_at - times).dropna()
    if len(lags) < _MIN_LAGS:
        return None
    low, high = lags.quantile([0.1, 0.9])
    tolerance = min(max(3 * _ROUNDING, high / 2), (times.max() - times.min()) / 2)
    return high.round(_ROUNDING).to_pytimedelta() if high - low <= tolerance else None


def _from_published_column(path: Path, source: PowerSource, interval: timedelta) -> SuggestedDelay | None:
    """Suggest a delay from a column that says when each reading was published, if the file has one."""
    table = open_table(path, source, ["time", *source.columns])
    time_columns = find_time_columns(table, source.time_columns, [])
    for position, heading in enumerate(table.names):
        name = heading.strip()
        if position in time_columns.positions or not _PUBLISHED.search(name):
            continue
        try:
            stamps = read_times(table, time_columns, source)
            published = read_times(table, find_time_columns(table, (name,), []), source).times
        except InputError:  # The column holds no times, as with "created by".
            continue
        if stamps.widths is not None:
            ends = pd.Series(stamps.times) + stamps.widths
        elif source.stamp == "start":
            ends = pd.Series(stamps.times) + interval
        else:
            ends = pd.Series(stamps.times)
        # The first publication counts, since a later revision does not make a reading late.
        rows = pd.DataFrame({"end": ends, "published": published})
        rows = rows.groupby("end", as_index=False).min().tail(_RECENT_ROWS)
        lag = _steady_lag(rows["end"], rows["published"])
        if lag is not None:
            return SuggestedDelay(lag, f"By the column '{name}', readings come {format_duration(lag)} late")
    return None


def _from_successive_files(files: pd.DataFrame) -> SuggestedDelay | None:
    """Suggest a delay if each file was `written` about equally long after its `last` reading."""
    lag = _steady_lag(files["last"], files["written"])
    if lag is None:
        return None
    evidence = f"The last {len(files)} files were each written about {format_duration(lag)} after their last reading"
    return SuggestedDelay(lag, evidence)


def _from_newest_file(
    last: pd.Timestamp, written: pd.Timestamp, interval: timedelta, now: pd.Timestamp
) -> SuggestedDelay | None:
    """Suggest a delay from the age of the last reading in a file that has just been written."""
    # Even a prompt meter's last reading is up to one interval old, so only whole intervals count.
    lag = (written - last) // interval * interval
    if now - written > _JUST_WRITTEN or lag > _LONGEST_FROM_ONE_FILE:
        return None
    return SuggestedDelay(lag, f"The file was written at {written:%H:%M} UTC, but its readings end at {last:%H:%M}")
