"""The issue and valid times of a weather table."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import as_column, read_stamps, utc_times

MIN_LEAD_DAYS, MAX_LEAD_DAYS = -1, 60


def read_times(
    table: Table, issue: int | None, valid: int, source: WeatherSource, series: np.ndarray, offsets: np.ndarray | None
) -> pd.DataFrame:
    """`series` tells the points and heights apart. `offsets` are each row's seconds ahead of UTC, where stated."""
    if issue is not None:
        issue_times, valid_times = _read_runs(table, issue, valid, source, series)
        return pd.DataFrame({"issue_time": as_column(issue_times), "valid_time": as_column(valid_times)})
    [stamps] = read_stamps(table, [valid], source)
    times = utc_times(table, stamps, source.timezone if offsets is None else "UTC", series, source.stamp == "end")
    if offsets is not None:
        times = times - np.where(stamps.in_utc, 0, np.nan_to_num(offsets)).astype("timedelta64[s]")
    return pd.DataFrame({"valid_time": as_column(times)})


def _read_runs(
    table: Table, issue_column: int, valid_column: int, source: WeatherSource, series: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    stamps = read_stamps(table, [issue_column] if source.lead else [issue_column, valid_column], source)
    # Issue times repeat in every row of a run, so their order says nothing about a repeated hour.
    issue_times = utc_times(table, stamps[0], source.timezone, series=np.arange(len(table.lines)))
    if source.lead:
        lead_s = _read_lead_seconds(table, valid_column, source)
    else:
        runs = stamps[0].times.astype("datetime64[s]").view("int64") * (series.max() + 2) + series
        valid_times = utc_times(table, stamps[1], source.timezone, series=runs)
        lead_s = (valid_times - issue_times) / np.timedelta64(1, "s")
    remedy = "Check `lead` and `lead_unit`" if source.lead else "Check `issue_time` and `valid_time`"
    if (lead_s < 0).any() and not (lead_s > 0).any():
        raise InputError(f"{table.path}: no valid time is after its issue time. {remedy} in ramp.toml.")
    absurd = (lead_s < MIN_LEAD_DAYS * 86_400) | (lead_s > MAX_LEAD_DAYS * 86_400)
    table.set_aside(
        absurd, valid_column, f"gives a lead outside {MIN_LEAD_DAYS} to {MAX_LEAD_DAYS} days. {remedy} in ramp.toml."
    )
    return issue_times, issue_times + np.round(np.where(absurd, np.nan, lead_s)).astype("timedelta64[s]")


def _read_lead_seconds(table: Table, column: int, source: WeatherSource) -> np.ndarray:
    cells = table.columns[column]
    if pa.types.is_duration(cells.type):
        lead_s = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    else:
        lead_s = parse_numbers(table, column, source).values * parse_duration(f"1{source.lead_unit}").total_seconds()
    table.set_aside(np.isnan(lead_s), column, "is not a lead. Write a plain number, and set `lead_unit` in ramp.toml.")
    return lead_s
