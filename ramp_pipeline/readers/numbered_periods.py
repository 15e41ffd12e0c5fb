"""Settlement periods and hours ending: intervals numbered from 1 at local midnight."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.stated_zones import Clock
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import counts_hours
from ramp_pipeline.readers.times import Stamps, utc_times
from ramp_pipeline.readers.wide_tables import VALUE

_PER_DAY, _PER_HOUR = (24, 48, 96, 144, 288), (2, 4, 6, 12)
_DAY, _HOUR = np.timedelta64(86_400, "s"), np.timedelta64(3600, "s")


def count_periods(
    table: Table,
    days: np.ndarray,
    places: list[int],
    counts: np.ndarray,
    within: np.ndarray | None,
    interval: timedelta | None,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's number in its day and its width, or None where the numbers are hours and minutes of the clock.

    With `within`, `counts` are hours, and that is the part of the hour.
    """
    if within is None:
        if counts.min() == 0 and counts.max() <= 24:
            return None
        widths = np.full(len(days), np.timedelta64(interval)) if interval else _widths(table, days, places[0], counts)
        return counts, widths
    name = name_key(table.names[places[1]])
    if name.startswith("min") or within.min() == 0 or within.max() > max(_PER_HOUR):
        return None
    if interval or "quarter" in name:
        per_hour = _HOUR // np.timedelta64(interval) if interval else 4
    elif (per_hour := within.max()) not in _PER_HOUR or len(set(counts)) < 2:
        raise _unknown_width(table, places[1], "hour")
    table.set_aside(within > per_hour, places[1], "is beyond the end of its hour. Check `interval`.")
    return (counts - (counts.min() > 0)) * per_hour + within, np.full(len(days), _HOUR // per_hour)


def period_starts(
    table: Table, dates: Stamps, column: int, counts: np.ndarray, widths: np.ndarray, clock: Clock, series: np.ndarray
) -> np.ndarray:
    """In UTC. On the day of a clock change, numbers either count elapsed time or follow the clock."""
    since = (counts - 1) * widths
    zone = _zone_of_days(table, dates.times, clock)
    midnight, next_midnight = (_utc(days, zone, True, "shift_forward") for days in (dates.times, dates.times + _DAY))
    length, wall = next_midnight - midnight, dates.times + since
    if (changes := ~np.isnat(length) & (length != _DAY)).any():
        rows = pd.DataFrame({"day": dates.times, "wall": wall, "width": widths, "series": series})[changes]
        is_ending = "ending" in name_key(table.names[column]) or name_key(table.names[column]) == "he"
        last_day = np.nanmax(dates.times)
        if any(_follows_clock(day, zone, is_ending, name < last_day) for name, day in rows.groupby("day")):
            # The hour that ends as the clocks go forward may bear the number of its new end.
            is_skipped = np.isnat(_utc(wall, zone, True, "NaT")) & ~np.isin(wall - _HOUR, wall)
            return utc_times(table, replace(dates, times=np.where(is_skipped, wall - _HOUR, wall)), Clock(zone), series)
    outside = (counts < 1) | (since >= length)
    if (outside & (since < _DAY + _HOUR)).any():
        raise InputError(
            f"{table.describe(column, int(outside.argmax()))} is not a period of its day in {zone}. "
            "Set `timezone` in ramp.toml to the zone whose midnight starts period 1."
        )
    table.set_aside(outside, column, "is beyond the end of its day. Check `interval` and `timezone`.")
    starts = Stamps(dates.column, np.where(outside, np.datetime64("NaT", "us"), midnight + since), ~outside)
    return utc_times(table, starts, Clock("UTC"))


def _utc(wall: np.ndarray, zone: str, is_first_pass: bool, nonexistent: str) -> np.ndarray:
    local = pd.DatetimeIndex(wall).tz_localize(zone, np.full(len(wall), is_first_pass), nonexistent)
    return local.tz_convert(None).to_numpy()


def _zone_of_days(table: Table, days: np.ndarray, clock: Clock) -> str:
    """Periods need a zone, since an offset does not say how long a day is."""
    if clock.offsets_s is None:
        return clock.zone
    own_s = [
        (days + edge - _utc(days + edge, clock.zone, True, "shift_forward")) / np.timedelta64(1, "s")
        for edge in (0 * _DAY, _DAY)
    ]
    if not (
        (own_s[0] != clock.offsets_s) & (own_s[1] != clock.offsets_s) & ~np.isnan(own_s[0] + clock.offsets_s)
    ).any():
        return clock.zone
    if len(hours := set(clock.offsets_s / 3600)) == 1 and min(hours) % 1 == 0:
        return f"Etc/GMT{-min(hours):+.0f}"
    raise InputError(
        f"{table.path}: its offsets from UTC are not those of {clock.zone}. Set `timezone` in ramp.toml to its zone."
    )


def _follows_clock(day: pd.DataFrame, zone: str, is_ending: bool, is_over: bool) -> bool:
    """Whether the numbers of a day with a clock change follow the clock. The day may be incomplete."""
    midnight, width = day["day"].to_numpy()[0], day["width"].to_numpy()[0]
    periods = midnight + width * np.arange(_DAY // width)
    first, second = (_utc(periods, zone, is_first_pass, "NaT") for is_first_pass in (True, False))
    changed, is_spring = periods[first != second], bool(np.isnat(first).any())
    wall = day["wall"].to_numpy()
    if not len(changed) or wall.max() >= midnight + _DAY:
        return False
    if wall.max() + width == midnight + _DAY and (is_spring or is_over):
        return True
    if wall.min() > changed.max():  # nothing but the heading can tell
        return is_ending
    if is_spring:
        spans = [
            np.isin(hour, wall).any() or wall.min() > hour.min() or wall.max() < hour.max()
            for hour in (changed, changed - _HOUR)
        ]
        return not all(spans)
    repeats = day.duplicated(["wall", "series"]).to_numpy()
    return bool(repeats.any() and np.isin(wall[repeats], changed).all())


def _widths(table: Table, days: np.ndarray, column: int, counts: np.ndarray) -> np.ndarray:
    """From the highest number of each day, or from the count of columns where each period had one."""
    were_columns = table.rows_per_line > 1 and table.names[column + 1 : column + 2] == [VALUE]
    if were_columns:
        return np.full(len(days), _DAY // min(_PER_DAY, key=lambda each: abs(each - table.rows_per_line)))
    by_day = pd.Series(counts).groupby(days).max()
    whole = by_day.where(by_day.isin(_PER_DAY))
    # One short day may be incomplete. A new length counts once two days in a row have it.
    steady = whole.where((whole == whole.shift()) | (whole == whole.shift(-1)))
    if steady.isna().all():
        top = by_day.max()
        hourly = top <= 25 and counts_hours(table, column)
        fits = [24] if hourly else [each for each in _PER_DAY if abs(top - each) in (0, each // 24)]
        if not fits or (fits == [24] and not hourly and len(by_day) < 2):
            raise _unknown_width(table, column, "day")
        steady[:] = fits[0]
    per_day = steady.ffill().bfill()
    return _DAY // per_day.reindex(days).fillna(per_day.iloc[0]).to_numpy(int)


def _unknown_width(table: Table, column: int, span: str) -> InputError:
    return InputError(
        f"{table.path}: column '{table.names[column].strip()}' covers no whole {span}, so the length of a period is "
        'unknown. Set `interval` in ramp.toml, such as "30min".'
    )
