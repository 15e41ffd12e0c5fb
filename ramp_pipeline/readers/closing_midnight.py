"""Handle files that write the last time of a day as `00:00` under that day's date, where `24:00` is meant."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import Stamps

_DAY = np.timedelta64(24, "h")
_HALF_DAY = np.timedelta64(12, "h")
_ZERO = np.timedelta64(0, "s")
_MIDNIGHT_WITH_OFFSET = r"\d[T ]0?0:00(:00(\.0+)?)? ?[+-]"
# In a file with a lower share of its steps in one direction, a row's place says nothing about its time.
_ORDERED_SHARE = 0.9


def move_closing_midnights(table: Table, stamps: Stamps, series: np.ndarray | None, is_date_apart: bool) -> Stamps:
    """Return the stamps with each midnight that ends its date's rows moved to the next date.

    Rows with the same value of `series` follow one another in time. `is_date_apart` says that the date has a column of
    its own, and so names the day that the rows belong to. A date in the same cell as the time is less often meant so.
    There the rows must be in order, and the move must fill a gap, so that a late correction stays where it is.
    """
    if not (np.abs(np.diff(stamps.times)) > _HALF_DAY).any():
        return stamps
    series = np.zeros(len(stamps.times), int) if series is None else series
    rows = np.argsort(series, kind="stable")
    rows = rows[~np.isnat(stamps.times[rows])]
    steps = np.diff(stamps.times[rows])[np.diff(series[rows]) == 0]
    n_forward = (steps > _ZERO).sum()
    n_backward = (steps < _ZERO).sum()
    if not n_forward or not n_backward:
        return stamps
    rows = rows[::-1] if n_backward > n_forward else rows

    # Neighbouring rows with one time, such as those of several turbines, count as one.
    is_new = np.r_[True, (np.diff(stamps.times[rows]) != _ZERO) | (np.diff(series[rows]) != 0)]
    firsts = rows[is_new]
    times = stamps.times[firsts]
    labels = series[firsts]
    continues = np.diff(labels) == 0
    step_before = np.r_[_ZERO, np.where(continues, np.diff(times), _ZERO)]
    step_after = np.r_[np.where(continues, np.diff(times), _DAY), _DAY]
    # A closing midnight jumps back by most of a day, as from 23:00 to 00:00, and no later row of its date follows.
    jumps_back = (step_before < -_HALF_DAY) & (step_before > -_DAY)
    is_last_of_date = (step_after < _ZERO) | (step_after >= _DAY)
    closes = jumps_back & is_last_of_date
    closes[closes] = _is_midnight(table, stamps, firsts[closes])
    if not is_date_apart and closes.any():
        n_out_of_order = ((step_before < _ZERO) & ~closes).sum()
        is_ordered = n_out_of_order <= (1 - _ORDERED_SHARE) * len(times)
        closes &= is_ordered and _moves_fill_gaps(times, labels, closes)
    moved = stamps.times.copy()
    group_of_row = is_new.cumsum() - 1
    moved[rows[closes[group_of_row]]] += _DAY
    return replace(stamps, times=moved)


def _is_midnight(table: Table, stamps: Stamps, rows: np.ndarray) -> np.ndarray:
    """Return which of `rows` are at midnight on the file's own clock.

    A time with an offset is in UTC by now, so only its text can tell.
    """
    times = stamps.times[rows]
    is_midnight = times == times.astype("datetime64[D]")
    if not stamps.in_utc[rows].any():
        return is_midnight
    written = table.sample(rows).text(stamps.column)
    return is_midnight | np.asarray(pc.match_substring_regex(written, _MIDNIGHT_WITH_OFFSET))


def _moves_fill_gaps(times: np.ndarray, labels: np.ndarray, closes: np.ndarray) -> bool:
    """Return whether no other row of its series has a closing midnight's time, as written or as moved."""
    is_near = ~closes & np.isin(times, np.r_[times[closes], times[closes] + _DAY])
    others = set(zip(labels[is_near], times[is_near], strict=True))
    closing = zip(labels[closes], times[closes], strict=True)
    return not any((label, time) in others or (label, time + _DAY) in others for label, time in closing)
