"""Measured power, from one file."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.intervals import infer_intervals
from ramp_pipeline.readers.numbers import parse_numbers, take_flags, take_numbers
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.series_labels import (
    constant_labels,
    label_rows,
    listed_columns,
    refuse_mixed_series,
    sum_parts,
)
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import find_time_columns
from ramp_pipeline.readers.times import as_column
from ramp_pipeline.readers.units import mw_per_unit, stated_unit
from ramp_pipeline.readers.wide_tables import VALUE

SIGNALS = {"available_column": "available_mw", "limit_column": "limit_mw", "possible_column": "possible_mw"}
"""The farm's own signals: the key that names each, and the column that it becomes."""


def read_power(path: Path, source: PowerSource, capacity_mw: float, default_interval: timedelta) -> pd.DataFrame:
    """The file's rows, unclipped, with its `Facts`. Of two rows with the same time, the later is to win.

    The columns are `time` (UTC, the end of the interval), `interval_s`, `power_mw` (NaN where marked missing),
    `capacity_mw`, with `curtailment_column` `curtailed`, and the `SIGNALS` that are named (NaN where empty).
    `default_interval` serves a file that is too short to show its own.
    """
    signals = {key: name for key in SIGNALS if (name := getattr(source, key))}
    extras = [name for name in (source.capacity_column, source.curtailment_column, *signals.values()) if name]
    table = open_table(path, source, ["time", *source.columns, *extras])
    columns = power_columns(table, source)
    found = find_time_columns(table, source.time_columns, columns)
    part, parts = label_rows(table, listed_columns(table, source.where))
    when = read_times(table, found, source, part)
    readings = pd.DataFrame({place: _numbers(table, place, source) for place in columns})
    units = [source.unit or stated_unit(table.heading(place)) or "MW" for place in columns]
    values = {"capacity_mw": _capacities(table, source, units[0], when.times, part, capacity_mw)}
    if source.curtailment_column:
        column = table.find(source.curtailment_column, "curtailment_column")
        values["curtailed"] = take_flags(table, column, source, "Check `curtailment_column`.")
    signal_places = {SIGNALS[key]: table.find(name, key) for key, name in signals.items()}
    signal_readings = {name: _numbers(table, place, source) for name, place in signal_places.items()}
    taken = [*columns, *found.places, *(table.find(name, "column") for name in extras)]
    refuse_mixed_series(table, source, pd.DataFrame({"time": when.times, "part": part}), readings, taken)
    good, n_set_aside, reason = table.usable()

    starts = when.widths is not None or source.stamp == "start"
    if when.widths is not None:
        interval_s = np.where(good, when.widths / np.timedelta64(1, "s"), 1).round().astype(int)
    elif source.interval:
        interval_s = np.full(len(good), round(source.interval.total_seconds()))
    else:
        interval_s = infer_intervals(path, when.times, starts, default_interval)
    if not interval_s.all() and (starts or any(unit.endswith("h") for unit in units)):
        raise InputError(f"{path} has too few rows to show its step. Set `interval` in ramp.toml.")
    times = when.times + interval_s.astype("timedelta64[s]") if starts else when.times

    def in_mw(amounts: np.ndarray, unit: str) -> np.ndarray:
        if unit in ("fraction", "percent"):
            return amounts * values["capacity_mw"] / (100 if unit == "percent" else 1)
        return amounts * mw_per_unit(unit, interval_s)

    power_mw = sum(in_mw(readings[place].to_numpy(), unit) for place, unit in zip(columns, units, strict=True))
    for name, place in signal_places.items():
        values[name] = in_mw(signal_readings[name], source.unit or stated_unit(table.heading(place)) or units[0])
    values = {"interval_s": interval_s, "power_mw": np.asarray(power_mw), **values}
    rows = pd.DataFrame({"time": as_column(times[good])} | {name: column[good] for name, column in values.items()})
    n_replaced = 0
    if len(parts) > 1:
        summed = ["power_mw", *(["capacity_mw"] if source.capacity_column else []), *signal_places]
        rows, n_replaced = sum_parts(rows, ["time"], part[good], summed)
        rows["capacity_mw"] = rows["capacity_mw"].ffill().fillna(capacity_mw)
    labels = constant_labels(table, source, taken)
    facts = Facts(n_set_aside, reason, n_replaced, labels, sorted(filter(None, parts)), notes=table.notes)
    return facts.attach(_blanks_first(rows))


def power_columns(table: Table, source: PowerSource) -> list[int]:
    if table.rows_per_line > 1 and source.column == "power":
        return [table.find(VALUE, "column")]
    return [table.find(name, "column") for name in source.columns]


def _blanks_first(rows: pd.DataFrame) -> pd.DataFrame:
    """So that a blank does not replace a reading of the same file."""
    is_blank = rows["power_mw"].isna()
    if not is_blank.any() or not rows["time"][~is_blank].isin(rows["time"][is_blank]).any():
        return rows
    return rows.iloc[np.argsort(~is_blank.to_numpy(), kind="stable")].reset_index(drop=True)


def _numbers(table: Table, column: int, source: PowerSource) -> np.ndarray:
    return take_numbers(table, column, parse_numbers(table, column, source))


def _capacities(
    table: Table, source: PowerSource, unit: str, times: np.ndarray, part: np.ndarray, default_mw: float
) -> np.ndarray:
    """An empty or zero cell takes its part's last capacity before it in time, or else a share of the default."""
    if not source.capacity_column:
        return np.full(len(times), float(default_mw))
    stated = _numbers(table, table.find(source.capacity_column, "capacity_column"), source)
    stated_mw = pd.Series(np.where(stated > 0, stated, np.nan)) * {"kW": 1e-3, "GW": 1e3}.get(unit, 1)
    order = np.argsort(times, kind="stable")
    return (
        stated_mw.iloc[order].groupby(part[order]).ffill().fillna(default_mw / (part.max() + 1)).sort_index().to_numpy()
    )
