"""A `00:00` that closes the rows of its date, and so means `24:00`."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import Stamps

_DAY, _HALF_DAY, _ZERO = np.timedelta64(24, "h"), np.timedelta64(12, "h"), np.timedelta64(0, "s")
# In a file with a lower share of its steps in one direction, a row's place says nothing about its time.
_ORDERED_SHARE = 0.9


def move_closing_midnights(table: Table, stamps: Stamps, series: np.ndarray | None, is_date_apart: bool) -> Stamps:
    """Move each such midnight to the next date. Rows with one value of `series` follow one another in time.

    A date in a column of its own names the day that the rows belong to. A date within the time is less often meant
    so. There the rows must be in order, and the move must fill a gap, so that a late correction stays where it is.
    """
    if not (np.abs(np.diff(stamps.times)) > _HALF_DAY).any():
        return stamps
    series = np.zeros(len(stamps.times), int) if series is None else series
    rows = np.argsort(series, kind="stable")
    rows = rows[~np.isnat(stamps.times[rows])]
    steps = np.diff(stamps.times[rows])[np.diff(series[rows]) == 0]
    n_forward, n_backward = (steps > _ZERO).sum(), (steps < _ZERO).sum()
    if not n_forward or not n_backward:
        return stamps
    rows = rows[::-1] if n_backward > n_forward else rows

    # Neighbouring rows with one time, such as those of several turbines, count as one.
    is_new = np.r_[True, (np.diff(stamps.times[rows]) != _ZERO) | (np.diff(series[rows]) != 0)]
    firsts = rows[is_new]
    times, labels = stamps.times[firsts], series[firsts]
    continues = np.diff(labels) == 0
    step_before = np.r_[_ZERO, np.where(continues, np.diff(times), _ZERO)]
    step_after = np.r_[np.where(continues, np.diff(times), _DAY), _DAY]
    closes = (step_before < -_HALF_DAY) & (step_before > -_DAY) & ((step_after < _ZERO) | (step_after >= _DAY))
    closes[closes] = _is_midnight(table, stamps, firsts[closes])
    if not is_date_apart and closes.any():
        n_out_of_order = ((step_before < _ZERO) & ~closes).sum()
        is_ordered = n_out_of_order <= (1 - _ORDERED_SHARE) * len(times)
        closes &= is_ordered and _moves_fill_gaps(times, labels, closes)
    moved = stamps.times.copy()
    moved[rows[closes[is_new.cumsum() - 1]]] += _DAY
    return replace(stamps, times=moved)


def _is_midnight(table: Table, stamps: Stamps, rows: np.ndarray) -> np.ndarray:
    """On the file's own clock. A time with an offset is in UTC by now, so only its text can tell."""
    times = stamps.times[rows]
    is_midnight = times == times.astype("datetime64[D]")
    if not stamps.in_utc[rows].any():
        return is_midnight
    written = table.sample(rows).text(stamps.column)
    return is_midnight | np.asarray(pc.match_substring_regex(written, r"\d[T ]0?0:00(:00(\.0+)?)? ?[+-]"))


def _moves_fill_gaps(times: np.ndarray, labels: np.ndarray, closes: np.ndarray) -> bool:
    """Whether no other row of its series has the time of a closing midnight, either as written or as moved."""
    is_near = ~closes & np.isin(times, np.r_[times[closes], times[closes] + _DAY])
    others = set(zip(labels[is_near], times[is_near], strict=True))
    closing = zip(labels[closes], times[closes], strict=True)
    return not any((label, time) in others or (label, time + _DAY) in others for label, time in closing)
