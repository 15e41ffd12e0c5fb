"""Settlement periods and hours ending: intervals numbered from 1 at local midnight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.times import Stamps, utc_times

_PER_DAY = (24, 48, 96, 144, 288)
_DAY = np.timedelta64(86_400, "s")


def read_periods(
    table: Table, dates: Stamps, column: int, counts: np.ndarray, source: PowerSource
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start in UTC, and its width."""
    last = pd.Series(counts).groupby(dates.times).transform("max").to_numpy()
    widths = _widths(table, dates.times, column, last, source)
    since = (counts - 1) * widths
    midnight, next_midnight = (
        pd.DatetimeIndex(days)
        .tz_localize(source.timezone, np.ones(len(days), dtype=bool), "shift_forward")
        .tz_convert(None)
        .to_numpy()
        for days in (dates.times, dates.times + _DAY)
    )
    length = next_midnight - midnight
    # Numbers either count elapsed time, or follow the clock, so that every day ends on the same one.
    if ((length != _DAY) & (last * widths == _DAY)).any():
        return utc_times(table, replace(dates, times=dates.times + since), source.timezone), widths
    outside = (counts < 1) | (since >= length)
    if (outside & (since < _DAY + np.timedelta64(1, "h"))).any():
        raise InputError(
            f"{table.describe(column, int(outside.argmax()))} is not a period of its day in {source.timezone}. "
            "Set `timezone` in ramp.toml to the zone whose midnight starts period 1."
        )
    table.set_aside(outside, column, "is beyond the end of its day. Check `interval` and `timezone`.")
    starts = Stamps(dates.column, np.where(outside, np.datetime64("NaT", "us"), midnight + since), ~outside)
    return utc_times(table, starts, "UTC"), widths


def _widths(table: Table, days: np.ndarray, column: int, last: np.ndarray, source: PowerSource) -> np.ndarray:
    """From `last`, the highest number of each row's day."""
    if source.interval:
        return np.full(len(days), np.timedelta64(source.interval))
    by_day = pd.Series(last).groupby(days).first()
    whole = by_day.where(by_day.isin(_PER_DAY))
    # One short day may be incomplete. A new length counts once two days in a row have it.
    steady = whole.where((whole == whole.shift()) | (whole == whole.shift(-1)))
    if steady.isna().all():
        top = by_day.max()
        hourly = top <= 25 and name_key(table.names[column]).startswith(("hour", "he", "hr"))
        fits = [24] if hourly else [each for each in _PER_DAY if abs(top - each) in (0, each // 24)]
        if not fits or (fits == [24] and not hourly and len(by_day) < 2):
            raise InputError(
                f"{table.path}: column '{table.names[column].strip()}' covers no whole day, so the length of a "
                'period is unknown. Set `interval` in ramp.toml, such as "30min".'
            )
        steady[:] = fits[0]
    per_day = steady.ffill().bfill()
    return _DAY // per_day.reindex(days).fillna(per_day.iloc[0]).to_numpy(int)
