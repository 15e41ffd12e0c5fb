"""Read the issue and valid times of a table of forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.nwp.layout import Layout
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.stated_times import with_stated_stamp
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import TimeColumns
from ramp_pipeline.readers.times import as_column

# A download may begin with weeks that are already past.
MIN_LEAD_DAYS, MAX_LEAD_DAYS = -92, 60


def read_run_times(layout: Layout, source: WeatherSource, series: np.ndarray) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Return a frame of each row's `valid_time` and any `issue_time` in UTC, and the rows' interval lengths.

    The lengths are None unless the file states intervals. If it does, the valid times are their ends. `series` tells
    apart the rows of one run that share a valid time.
    """
    table = layout.table
    valid = layout.valid
    times = {}
    widths = None
    if layout.issue is not None:
        issued = _read_issue_times(table, layout.issue, valid, source)
        times["issue_time"] = issued
        run_of_row = pd.factorize(issued)[0]
        series = run_of_row * (series.max() + 2) + series  # a number for each pair of a run and a series

    if valid:
        column = valid.positions[0]
        stated = with_stated_stamp(table, valid.positions, source)
        row_times = read_times(table, valid, stated, series, layout.issue)
        widths = row_times.widths
        if widths is None and source.stamp is None and stated.stamp == "start":
            widths = _usual_widths(table, row_times.times, source)
        times["valid_time"] = row_times.times if widths is None else row_times.times + widths
    elif layout.lead is not None:
        column = layout.lead
        lead_s = _read_lead_seconds(table, column, source).clip(-1e9, 1e9)
        times["valid_time"] = issued + np.round(lead_s).astype("timedelta64[s]")
    else:
        raise InputError(f"{table.path} has no valid time. Set `valid_time`, or `lead` and `lead_unit`, in ramp.toml.")

    if layout.issue is not None:
        _check_leads(table, column, times["valid_time"] - issued, source)
    return pd.DataFrame({name: as_column(values) for name, values in times.items()}), widths


def _read_issue_times(table: Table, column: int, valid: TimeColumns | None, source: WeatherSource) -> np.ndarray:
    """Read the column as instants in UTC. The valid times help to settle the order of day and month."""
    as_instants = source.model_copy(update={"stamp": None})
    # Issue times repeat in every row of a run, so their order says nothing about a repeated hour.
    one_series_per_row = np.arange(len(table.lines))
    beside = valid.positions[0] if valid else None
    return read_times(table, TimeColumns("stamp", (column,)), as_instants, one_series_per_row, beside).times


def _check_leads(table: Table, column: int, leads: np.ndarray, source: WeatherSource) -> None:
    """Set aside the rows with an absurd lead. Refuse a file that only looks back from its issue times."""
    lead_days = leads / np.timedelta64(1, "D")
    remedy = "Check `lead` and `lead_unit`" if source.lead else "Check `issue_time` and `valid_time`"
    if (lead_days < 0).any() and not (lead_days > 0).any():
        raise InputError(
            f"{table.path}: no valid time is after its issue time. {remedy} in ramp.toml. "
            "If it holds past weather and has no column of issue times, set `available`."
        )
    is_absurd = (lead_days < MIN_LEAD_DAYS) | (lead_days > MAX_LEAD_DAYS)
    complaint = f"gives a lead outside {MIN_LEAD_DAYS} to {MAX_LEAD_DAYS} days. {remedy} in ramp.toml."
    table.set_aside(is_absurd, column, complaint)


def _usual_widths(table: Table, starts: np.ndarray, source: WeatherSource) -> np.ndarray:
    """Return the interval lengths for valid times that the file says are starts: `interval`, or their usual step."""
    interval = source.interval or usual_interval(table.path, pd.Series(starts))
    return np.full(len(starts), pd.Timedelta(interval).to_timedelta64())


def usual_interval(path: Path, times: pd.Series) -> pd.Timedelta:
    """Return the commonest step between the distinct valid `times`. With only one time, raise `InputError`."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    if steps.empty:
        raise InputError(f"{path} has one valid time, so its interval is unknown. Set `interval` in ramp.toml.")
    return steps.mode().iloc[0]


def _read_lead_seconds(table: Table, column: int, source: WeatherSource) -> np.ndarray:
    """Return each row's lead in seconds. Rows with no readable lead are set aside."""
    cells = table.columns[column]
    if pa.types.is_duration(cells.type):
        lead_s = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    else:
        lead_s = parse_numbers(table, column, source).values * parse_duration(f"1{source.lead_unit}").total_seconds()
    table.set_aside(np.isnan(lead_s), column, "is not a lead. Write a plain number, and set `lead_unit` in ramp.toml.")
    return lead_s
