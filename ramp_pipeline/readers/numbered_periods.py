"""Read settlement periods and hours ending: intervals that are numbered from 1 at local midnight."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.local_time import localize
from ramp_pipeline.readers.stated_zones import Clock
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import PERIODS_PER_DAY, counts_hours
from ramp_pipeline.readers.times import Stamps, utc_times
from ramp_pipeline.readers.wide_tables import VALUE

_PERIODS_PER_HOUR = (2, 4, 6, 12)
_DAY = np.timedelta64(86_400, "s")
_HOUR = np.timedelta64(3600, "s")


def count_periods(
    table: Table,
    days: np.ndarray,
    columns: list[int],
    counts: np.ndarray,
    within: np.ndarray | None,
    interval: timedelta | None,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each row's period number within its day, from 1, and the period's length as `timedelta64`.

    `counts` are the numbers in the column `columns[0]`, and `days` the rows' dates. If `within` is given, `counts` are
    hours and `within` is the part of the hour, from the column `columns[1]`. The result is None where the numbers are
    the hours and minutes of the clock, and no periods.
    """
    if within is None:
        if counts.min() == 0 and counts.max() <= 24:
            return None
        if interval:
            return counts, np.full(len(days), np.timedelta64(interval))
        return counts, _infer_widths(table, days, columns[0], counts)
    name = name_key(table.names[columns[1]])
    if name.startswith("min") or within.min() == 0 or within.max() > max(_PERIODS_PER_HOUR):
        return None
    if interval:
        per_hour = _HOUR // np.timedelta64(interval)
    elif "quarter" in name:
        per_hour = np.int64(4)
    else:
        per_hour = within.max()
        if per_hour not in _PERIODS_PER_HOUR or len(set(counts)) < 2:
            raise _unknown_width_error(table, columns[1], "hour")
    table.set_aside(within > per_hour, columns[1], "is beyond the end of its hour. Check `interval`.")
    hours_before = counts - 1 if counts.min() > 0 else counts
    return hours_before * per_hour + within, np.full(len(days), _HOUR // per_hour)


def period_starts(
    table: Table, dates: Stamps, column: int, counts: np.ndarray, widths: np.ndarray, clock: Clock, series: np.ndarray
) -> np.ndarray:
    """Return the start of each row's period in UTC, with NaT in the rows that are set aside.

    `counts` and `widths` come from `count_periods`. On the day of a clock change, the numbers may count elapsed time,
    so that the day has more or fewer of them, or they may follow the clock, so that some are repeated or skipped.
    """
    since_midnight = (counts - 1) * widths
    zone = _zone_of_days(table, dates.times, clock)
    midnight = localize(dates.times, zone, True, "shift_forward")
    next_midnight = localize(dates.times + _DAY, zone, True, "shift_forward")
    day_length = next_midnight - midnight
    wall = dates.times + since_midnight

    has_clock_change = ~np.isnat(day_length) & (day_length != _DAY)
    if has_clock_change.any():
        rows = pd.DataFrame({"day": dates.times, "wall": wall, "width": widths, "series": series})[has_clock_change]
        heading = name_key(table.names[column])
        is_hour_ending = "ending" in heading or heading == "he"
        last_day = np.nanmax(dates.times)
        if any(_follows_clock(day, zone, is_hour_ending, date < last_day) for date, day in rows.groupby("day")):
            # The hour that ends as the clocks go forward may bear the number of its new end.
            is_skipped = np.isnat(localize(wall, zone, True, "NaT")) & ~np.isin(wall - _HOUR, wall)
            wall = np.where(is_skipped, wall - _HOUR, wall)
            return utc_times(table, replace(dates, times=wall), Clock(zone), series)

    outside = (counts < 1) | (since_midnight >= day_length)
    if (outside & (since_midnight < _DAY + _HOUR)).any():
        raise InputError(
            f"{table.describe(column, int(outside.argmax()))} is not a period of its day in {zone}. "
            "Set `timezone` in ramp.toml to the zone whose midnight starts period 1."
        )
    table.set_aside(outside, column, "is beyond the end of its day. Check `interval` and `timezone`.")
    starts = Stamps(dates.column, np.where(outside, np.datetime64("NaT", "us"), midnight + since_midnight), ~outside)
    return utc_times(table, starts, Clock("UTC"))


def _zone_of_days(table: Table, days: np.ndarray, clock: Clock) -> str:
    """Return the zone whose midnights start the days. An offset alone does not say how long a day is."""
    if clock.offsets_s is None:
        return clock.zone
    at_start_s = _offset_seconds(days, clock.zone)
    at_end_s = _offset_seconds(days + _DAY, clock.zone)
    is_known = ~np.isnan(at_start_s + clock.offsets_s)
    disagrees = is_known & (at_start_s != clock.offsets_s) & (at_end_s != clock.offsets_s)
    if not disagrees.any():
        return clock.zone
    hours = set(clock.offsets_s / 3600)
    if len(hours) == 1 and min(hours) % 1 == 0:
        return f"Etc/GMT{-min(hours):+.0f}"  # these names have the opposite sign to their offset
    raise InputError(
        f"{table.path}: its offsets from UTC are not those of {clock.zone}. Set `timezone` in ramp.toml to its zone."
    )


def _offset_seconds(wall: np.ndarray, zone: str) -> np.ndarray:
    """Return how far the zone is ahead of UTC at each local time."""
    return (wall - localize(wall, zone, True, "shift_forward")) / np.timedelta64(1, "s")


def _follows_clock(day: pd.DataFrame, zone: str, is_hour_ending: bool, is_over: bool) -> bool:
    """Return whether the numbers on a day with a clock change follow the clock, and not elapsed time.

    The day may be incomplete. `is_over` says that the file has a later day, and `is_hour_ending` that the heading says
    `hour ending`.
    """
    midnight = day["day"].to_numpy()[0]
    width = day["width"].to_numpy()[0]
    periods = midnight + width * np.arange(_DAY // width)
    as_summer = localize(periods, zone, True, "NaT")
    as_winter = localize(periods, zone, False, "NaT")
    changed = periods[as_summer != as_winter]  # the periods that the clocks skip or repeat
    is_spring = bool(np.isnat(as_summer).any())
    wall = day["wall"].to_numpy()
    if not len(changed) or wall.max() >= midnight + _DAY:  # only elapsed time counts beyond 24 hours
        return False
    if wall.max() + width == midnight + _DAY and (is_spring or is_over):  # it ends like any other day
        return True
    if wall.min() > changed.max():  # nothing but the heading can tell
        return is_hour_ending
    if is_spring:
        return _skips(wall, changed) or _skips(wall, changed - _HOUR)
    repeats = day.duplicated(["wall", "series"]).to_numpy()
    return bool(repeats.any() and np.isin(wall[repeats], changed).all())


def _skips(wall: np.ndarray, periods: np.ndarray) -> bool:
    """Return whether the times `wall` reach across these periods, and yet have none of them."""
    reaches_across = wall.min() <= periods.min() and wall.max() >= periods.max()
    return bool(reaches_across and not np.isin(periods, wall).any())


def _infer_widths(table: Table, days: np.ndarray, column: int, counts: np.ndarray) -> np.ndarray:
    """Return each row's period length, from its day's highest number or from a wide table's count of columns."""
    were_columns = table.rows_per_line > 1 and table.names[column + 1 : column + 2] == [VALUE]
    if were_columns:
        nearest = min(PERIODS_PER_DAY, key=lambda n_periods: abs(n_periods - table.rows_per_line))
        return np.full(len(days), _DAY // nearest)
    highest_by_day = pd.Series(counts).groupby(days).max()
    whole_days = highest_by_day.where(highest_by_day.isin(PERIODS_PER_DAY))
    # One short day may be incomplete. A new length counts once two days in a row have it.
    steady = whole_days.where((whole_days == whole_days.shift()) | (whole_days == whole_days.shift(-1)))
    if steady.isna().all():
        highest = highest_by_day.max()
        is_hourly = highest <= 25 and counts_hours(table, column)
        fits = (
            [24]
            if is_hourly
            else [n_periods for n_periods in PERIODS_PER_DAY if abs(highest - n_periods) in (0, n_periods // 24)]
        )
        if not fits or (fits == [24] and not is_hourly and len(highest_by_day) < 2):
            raise _unknown_width_error(table, column, "day")
        steady[:] = fits[0]
    per_day = steady.ffill().bfill()
    return _DAY // per_day.reindex(days).fillna(per_day.iloc[0]).to_numpy(int)


def _unknown_width_error(table: Table, column: int, span: str) -> InputError:
    return InputError(
        f"{table.path}: column '{table.names[column].strip()}' covers no whole {span}, so the length of a period is "
        'unknown. Set `interval` in ramp.toml, such as "30min".'
    )
