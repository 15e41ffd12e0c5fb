"""Measured power, from one file."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.intervals import infer_intervals
from ramp_pipeline.readers.numbers import parse_numbers, take_flags, take_numbers
from ramp_pipeline.readers.power_units import mw_per_unit
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.series_labels import refuse_mixed_series, select_rows
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import find_time_columns
from ramp_pipeline.readers.times import as_column


def read_power(path: Path, source: PowerSource, capacity_mw: float, default_interval: timedelta) -> pd.DataFrame:
    """The file's rows in its own order, unclipped, with duplicates kept.

    The columns are `time` (UTC, the end of the interval), `interval_s`, `power_mw` (NaN where marked missing),
    `capacity_mw` and, with `curtailment_column`, `curtailed`. `attrs["set_aside"]` counts the bad rows left out.
    `default_interval` serves a file that is too short to show its own.
    """
    extras = [name for name in (source.capacity_column, source.curtailment_column) if name]
    table = load_table(path, source, [*(source.time_columns or ["time"]), *source.columns, *source.where, *extras])
    columns = [table.find(name, "column") for name in source.columns]
    select_rows(table, source.where)
    found = find_time_columns(table, source, columns)
    when = read_times(table, found, source)
    readings = sum(_numbers(table, column, source) for column in columns)
    capacities = _capacities(table, source, when.times, capacity_mw)
    flags = {}
    if source.curtailment_column:
        column = table.find(source.curtailment_column, "curtailment_column")
        flags["curtailed"] = take_flags(table, column, source, "Check `curtailment_column`.")
    good, n_set_aside = table.usable()
    refuse_mixed_series(table, when.times, [*columns, *found.places])

    starts = when.widths is not None or source.stamp == "start"
    if when.widths is not None:
        interval_s = np.where(good, when.widths / np.timedelta64(1, "s"), 1).round().astype(int)
    elif source.interval:
        interval_s = np.full(len(good), round(source.interval.total_seconds()))
    else:
        interval_s = infer_intervals(path, when.times, starts, default_interval)
    times = when.times + interval_s.astype("timedelta64[s]") if starts else when.times
    scale = capacities if source.unit == "fraction" else mw_per_unit(source.unit, interval_s)
    values = {"interval_s": interval_s, "power_mw": np.multiply(readings, scale), "capacity_mw": capacities}
    frame = pd.DataFrame(
        {"time": as_column(times[good])} | {name: column[good] for name, column in (values | flags).items()}
    )
    frame.attrs["set_aside"] = n_set_aside
    return frame


def _numbers(table: Table, column: int, source: PowerSource) -> np.ndarray:
    return take_numbers(table, column, parse_numbers(table, column, source))


def _capacities(table: Table, source: PowerSource, times: np.ndarray, default_mw: float) -> np.ndarray:
    """An empty or zero cell takes the last capacity before it in time, or else the default."""
    if not source.capacity_column:
        return np.full(len(times), float(default_mw))
    stated = _numbers(table, table.find(source.capacity_column, "capacity_column"), source)
    stated_mw = pd.Series(np.where(stated > 0, stated, np.nan)) * {"kW": 1e-3, "GW": 1e3}.get(source.unit, 1)
    return stated_mw.iloc[np.argsort(times, kind="stable")].ffill().fillna(default_mw).sort_index().to_numpy()
