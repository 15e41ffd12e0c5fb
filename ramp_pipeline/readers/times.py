"""A table's time columns in UTC, without the dates that cannot be right."""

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
    """One column's times as written. Those that stated an offset are already UTC."""

    column: int
    times: np.ndarray
    in_utc: np.ndarray


@dataclass(frozen=True)
class RowTimes:
    times: np.ndarray
    """In UTC, with NaT in the rows set aside."""
    widths: np.ndarray | None = None
    """Where the file states each row's interval. `times` are then its starts."""
    has_offset: bool = False


def read_stamps(table: Table, column: int, order: DateOrder | None, beside: int | None = None) -> Stamps:
    """The dates in the column `beside` help to settle the order of day and month."""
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
        raise InputError(
            f"{table.describe(column, error.position if error.position < len(cells) else 0)} fits more than one order "
            f"of day, month and year, and so does the rest of the file. Set {settings} in ramp.toml."
        ) from None
    return _within_years(table, Stamps(column, times[: len(cells)], in_utc[: len(cells)]))


def _within_years(table: Table, stamps: Stamps) -> Stamps:
    times, column = stamps.times, stamps.column
    remedy = "Write it like 2024-03-31 14:30, or check the column's name and `date_order` in ramp.toml."
    table.set_aside(np.isnat(times), column, f"is not a date and time. {remedy}")
    outside = (times < np.datetime64(f"{FIRST_YEAR}-01-01")) | (times >= np.datetime64(f"{LAST_YEAR + 1}-01-01"))
    table.set_aside(outside, column, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct the date.")
    return Stamps(column, np.where(outside, _NAT, times), stamps.in_utc)


def utc_times(
    table: Table, stamps: Stamps, clock: Clock, series: np.ndarray | None = None, ends: bool = False
) -> np.ndarray:
    """The column in UTC, with NaT in the rows set aside. `series` and `ends` are as in `to_utc`."""
    times, local, zone = stamps.times.copy(), ~stamps.in_utc, clock.zone
    if clock.offsets_s is not None:
        stated = local & ~np.isnan(clock.offsets_s)
        times[stated] -= clock.offsets_s[stated].astype("timedelta64[s]")
        local &= ~stated
    if local.any():
        times[local] = to_utc(times[local], zone, None if series is None else series[local], ends)
        table.set_aside(
            np.isnat(times) & ~np.isnat(stamps.times),
            stamps.column,
            f"is skipped or repeated by a clock change in {zone}. Check `timezone`, or write the offset from UTC.",
        )
    return _without_strays(table, stamps.column, times)


def _without_strays(table: Table, column: int, times: np.ndarray) -> np.ndarray:
    """Set aside any handful of times that lies far from a larger body of them, and check the span that is left."""
    gap, known = np.timedelta64(STRAY_GAP_DAYS, "D"), times[~np.isnat(times)]
    if not len(known) or known.max() - known.min() <= gap:
        return times
    distinct = np.sort(pd.unique(known.view("int64"))).view(known.dtype)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > gap) + 1)
    handful = min(FEW_ROWS, max(map(len, clusters)) - 1)
    for cluster in clusters:
        if len(cluster) <= handful:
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
    return pd.DatetimeIndex(times.astype("datetime64[us]")).tz_localize("UTC")
