"""Parse one column of times and convert it to UTC, setting aside the rows whose date cannot be right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config.sources import DateOrder
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import AmbiguousDateError, parse_stamps
from ramp_pipeline.readers.local_time import to_utc
from ramp_pipeline.readers.stated_zones import Clock
from ramp_pipeline.readers.table import FEW_ROWS, Table

FIRST_YEAR, LAST_YEAR = 1980, 2099
MAX_SPAN_YEARS = 40
STRAY_GAP_DAYS = 180

_NAT = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Stamps:
    """One column's times as they are written, with NaT where unreadable."""

    column: int
    times: np.ndarray
    in_utc: np.ndarray
    """A mask of the times that stated an offset, and so are in UTC already."""


@dataclass(frozen=True)
class RowTimes:
    """The times of a table's rows."""

    times: np.ndarray
    """Each row's time in UTC, with NaT in the rows that are set aside."""
    widths: np.ndarray | None = None
    """The length of each row's interval, if the file states intervals. `times` are then their starts."""
    has_offset: bool = False
    """Whether the file itself fixed the zone, and not the setting `timezone`."""


def read_stamps(table: Table, column: int, order: DateOrder | None, beside: int | None = None) -> Stamps:
    """Parse a column of times. Rows whose time is unreadable, or outside the allowed years, are set aside.

    If `order` is None, the order of day and month is inferred, with help from the dates in the column `beside`.
    """
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type):
        times = cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
        return _within_years(table, Stamps(column, times, np.full(len(cells), cells.type.tz is not None)))
    text = table.text(column)
    if beside is not None and not text[0].as_py()[:4].isdecimal():
        text = pa.concat_arrays([text, table.text(beside).unique()])
    try:
        times, in_utc = parse_stamps(text, order)
    except AmbiguousDateError as error:
        settings = " or ".join(f'date_order = "{order}"' for order in error.orders)
        row = error.position if error.position < len(cells) else 0  # it may lie in the column beside
        raise InputError(
            f"{table.describe(column, row)} fits more than one order "
            f"of day, month and year, and so does the rest of the file. Set {settings} in ramp.toml."
        ) from None
    return _within_years(table, Stamps(column, times[: len(cells)], in_utc[: len(cells)]))


def _within_years(table: Table, stamps: Stamps) -> Stamps:
    """Set aside the rows whose time is unreadable or outside the allowed years, and make those times NaT."""
    times = stamps.times
    column = stamps.column
    remedy = "Write it like 2024-03-31 14:30, or check the column's name and `date_order` in ramp.toml."
    table.set_aside(np.isnat(times), column, f"is not a date and time. {remedy}")
    outside = (times < np.datetime64(f"{FIRST_YEAR}-01-01")) | (times >= np.datetime64(f"{LAST_YEAR + 1}-01-01"))
    table.set_aside(outside, column, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct the date.")
    return Stamps(column, np.where(outside, _NAT, times), stamps.in_utc)


def utc_times(
    table: Table, stamps: Stamps, clock: Clock, series: np.ndarray | None = None, ends: bool = False
) -> np.ndarray:
    """Return the stamps in UTC, with NaT in the rows that are set aside.

    Those are times that a clock change skips or leaves in doubt, and stray dates. `series` and `ends` are passed to
    `local_time.to_utc`.
    """
    times = stamps.times.copy()
    is_local = ~stamps.in_utc
    zone = clock.zone
    if clock.offsets_s is not None:
        has_offset = is_local & ~np.isnan(clock.offsets_s)
        times[has_offset] -= clock.offsets_s[has_offset].astype("timedelta64[s]")
        is_local &= ~has_offset
    if is_local.any():
        times[is_local] = to_utc(times[is_local], zone, None if series is None else series[is_local], ends)
        table.set_aside(
            np.isnat(times) & ~np.isnat(stamps.times),
            stamps.column,
            f"is skipped or repeated by a clock change in {zone}. Check `timezone`, or write the offset from UTC.",
        )
    return _without_strays(table, stamps.column, times)


def _without_strays(table: Table, column: int, times: np.ndarray) -> np.ndarray:
    """Set aside any handful of times that lies far from a larger body of them, and check the span that is left."""
    gap = np.timedelta64(STRAY_GAP_DAYS, "D")
    readable = times[~np.isnat(times)]
    if not len(readable) or readable.max() - readable.min() <= gap:
        return times
    distinct = np.sort(pd.unique(readable.view("int64"))).view(readable.dtype)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > gap) + 1)
    max_stray_size = min(FEW_ROWS, max(map(len, clusters)) - 1)
    for cluster in clusters:
        if len(cluster) <= max_stray_size:
            stray = np.isin(times, cluster)
            table.set_aside(stray, column, f"is over {STRAY_GAP_DAYS} days from the other times. Correct the date.")
            times = np.where(stray, _NAT, times)
    if np.nanmax(times) - np.nanmin(times) > np.timedelta64(366 * MAX_SPAN_YEARS, "D"):
        raise InputError(
            f"{table.describe(column, int(np.flatnonzero(times == np.nanmax(times))[0]))} is over the limit of "
            f"{MAX_SPAN_YEARS} years after the file's first time. Correct the dates, or leave out the oldest rows."
        )
    return times


def as_column(times: np.ndarray) -> pd.DatetimeIndex:
    """Return UTC times from NumPy as a pandas column with the zone UTC, in microseconds."""
    return pd.DatetimeIndex(times.astype("datetime64[us]")).tz_localize("UTC")
