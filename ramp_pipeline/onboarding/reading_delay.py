"""Signs that a meter's readings arrive late, from which `ramp init` suggests a `delay`."""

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

_PUBLISHED = re.compile(r"publi|receiv|arriv|creat|insert|ingest|written|updated|modified", re.IGNORECASE)
_SHORTEST, _LONGEST, _ROUNDING = timedelta(minutes=10), timedelta(days=2), timedelta(minutes=5)
_ARCHIVE_AGE = timedelta(days=7)
# One file cannot show that its lag is usual, and a longer one is more likely an export that ends at midnight.
_LONGEST_FROM_ONE_FILE, _JUST_WRITTEN = timedelta(hours=3), timedelta(hours=1)
_MIN_LAGS, _RECENT_ROWS, _RECENT_FILES = 3, 1000, 10


@dataclass(frozen=True)
class SuggestedDelay:
    delay: timedelta
    evidence: str


def suggest_delay(
    last_readings: Mapping[Path, pd.Timestamp], source: PowerSource, interval: timedelta, now: pd.Timestamp
) -> SuggestedDelay | None:
    """`last_readings` has the end of each file's last interval with a value. An archive gets no suggestion."""
    if not last_readings or now - max(last_readings.values()) > _ARCHIVE_AGE:
        return None
    paths = sorted(last_readings, key=last_readings.__getitem__)[-_RECENT_FILES:]
    files = pd.DataFrame(
        {
            "last": [last_readings[path] for path in paths],
            "written": [pd.Timestamp(path.stat().st_mtime, unit="s", tz="UTC").floor("s") for path in paths],
        }
    )
    found = (
        _from_published_column(paths[-1], source, interval)
        or _from_successive_files(files.drop_duplicates("last"))
        or _from_newest_file(files["last"].iloc[-1], files["written"].iloc[-1], interval, now)
    )
    return found if found and _SHORTEST <= found.delay <= _LONGEST else None


def _steady_lag(times: pd.Series, known: pd.Series) -> timedelta | None:
    """The lag that nine in ten keep within, to five minutes. None if it varies widely, as after one bulk export."""
    lags = (known - times).dropna()
    if len(lags) < _MIN_LAGS:
        return None
    low, high = lags.quantile([0.1, 0.9])
    tolerance = min(max(3 * _ROUNDING, high / 2), (times.max() - times.min()) / 2)
    return high.round(_ROUNDING).to_pytimedelta() if high - low <= tolerance else None


def _from_published_column(path: Path, source: PowerSource, interval: timedelta) -> SuggestedDelay | None:
    table = open_table(path, source, ["time", *source.columns])
    measured = find_time_columns(table, source.time_columns, [])
    for place, name in enumerate(each.strip() for each in table.names):
        if place in measured.places or not _PUBLISHED.search(name):
            continue
        try:
            when = read_times(table, measured, source)
            published = read_times(table, find_time_columns(table, (name,), []), source).times
        except InputError:  # such as a column that says by whom
            continue
        to_end = when.widths if when.widths is not None else interval * (source.stamp == "start")
        rows = pd.DataFrame({"end": pd.Series(when.times) + to_end, "published": published})
        rows = rows.groupby("end", as_index=False).min().tail(_RECENT_ROWS)  # a revision does not make a reading late
        if (lag := _steady_lag(rows["end"], rows["published"])) is not None:
            return SuggestedDelay(lag, f"By the column '{name}', readings come {format_duration(lag)} late")
    return None


def _from_successive_files(files: pd.DataFrame) -> SuggestedDelay | None:
    if (lag := _steady_lag(files["last"], files["written"])) is None:
        return None
    evidence = f"The last {len(files)} files were each written about {format_duration(lag)} after their last reading"
    return SuggestedDelay(lag, evidence)


def _from_newest_file(
    last: pd.Timestamp, written: pd.Timestamp, interval: timedelta, now: pd.Timestamp
) -> SuggestedDelay | None:
    """Even a prompt meter's last reading is up to one interval old, so only whole intervals count."""
    lag = (written - last) // interval * interval
    if now - written > _JUST_WRITTEN or lag > _LONGEST_FROM_ONE_FILE:
        return None
    return SuggestedDelay(lag, f"The file was written at {written:%H:%M} UTC, but its readings end at {last:%H:%M}")
