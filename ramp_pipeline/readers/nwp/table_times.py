"""The issue and valid times of a table of forecasts."""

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
    """The times in UTC and, where the file states intervals, their widths. The valid times are then their ends.

    `series` tells apart the rows of one run that share a valid time.
    """
    table, valid, times, widths = layout.table, layout.valid, {}, None
    if layout.issue is not None:
        # Issue times repeat in every row of a run, so their order says nothing about a repeated hour.
        own, instants = TimeColumns("stamp", (layout.issue,)), source.model_copy(update={"stamp": None})
        issued = read_times(table, own, instants, np.arange(len(series)), valid.places[0] if valid else None).times
        times["issue_time"], series = issued, pd.factorize(issued)[0] * (series.max() + 2) + series
    if valid:
        stated = with_stated_stamp(table, valid.places, source)
        when = read_times(table, valid, stated, series, layout.issue)
        widths = when.widths
        if widths is None and source.stamp is None and stated.stamp == "start":
            widths = _usual_widths(table, when.times, source)
        times["valid_time"] = when.times if widths is None else when.times + widths
        column = valid.places[0]
    elif layout.lead is not None:
        column = layout.lead
        lead_s = _read_lead_seconds(table, column, source).clip(-1e9, 1e9)
        times["valid_time"] = issued + np.round(lead_s).astype("timedelta64[s]")
    else:
        raise InputError(f"{table.path} has no valid time. Set `valid_time`, or `lead` and `lead_unit`, in ramp.toml.")
    if layout.issue is not None:
        lead_days = (times["valid_time"] - issued) / np.timedelta64(1, "D")
        remedy = "Check `lead` and `lead_unit`" if source.lead else "Check `issue_time` and `valid_time`"
        if (lead_days < 0).any() and not (lead_days > 0).any():
            raise InputError(
                f"{table.path}: no valid time is after its issue time. {remedy} in ramp.toml. "
                "If it holds past weather and has no column of issue times, set `available`."
            )
        absurd = (lead_days < MIN_LEAD_DAYS) | (lead_days > MAX_LEAD_DAYS)
        table.set_aside(
            absurd, column, f"gives a lead outside {MIN_LEAD_DAYS} to {MAX_LEAD_DAYS} days. {remedy} in ramp.toml."
        )
    return pd.DataFrame({name: as_column(values) for name, values in times.items()}), widths


def _usual_widths(table: Table, starts: np.ndarray, source: WeatherSource) -> np.ndarray:
    """For valid times that the file says are starts: `interval`, or else their commonest step."""
    steps = pd.Series(np.diff(np.unique(starts[~np.isnat(starts)])))
    if source.interval is None and steps.empty:
        raise InputError(f"{table.path} has one valid time, so its interval is unknown. Set `interval` in ramp.toml.")
    return np.full(len(starts), pd.Timedelta(source.interval or steps.mode().iloc[0]).to_timedelta64())


def _read_lead_seconds(table: Table, column: int, source: WeatherSource) -> np.ndarray:
    cells = table.columns[column]
    if pa.types.is_duration(cells.type):
        lead_s = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    else:
        lead_s = parse_numbers(table, column, source).values * parse_duration(f"1{source.lead_unit}").total_seconds()
    table.set_aside(np.isnan(lead_s), column, "is not a lead. Write a plain number, and set `lead_unit` in ramp.toml.")
    return lead_s
