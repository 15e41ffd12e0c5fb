"""Measured power, from one file."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.power_source import COLUMNS, FILES
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.numbers import parse_numbers, take_flags, take_numbers
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.power_series import PowerSeries, find_series
from ramp_pipeline.readers.power_values import PowerColumns, mean_power
from ramp_pipeline.readers.quality_flags import flagged_bad
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.sentinels import without_sentinels
from ramp_pipeline.readers.series_labels import constant_labels, refuse_mixed_series, sum_parts
from ramp_pipeline.readers.stated_times import with_stated_stamp
from ramp_pipeline.readers.stated_units import take_power_unit
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import find_time_columns
from ramp_pipeline.readers.turbine_sums import TURBINE, Summing
from ramp_pipeline.readers.units import is_share
from ramp_pipeline.readers.wide_tables import VALUE

SIGNALS = {"available_column": "available_mw", "limit_column": "limit_mw", "possible_column": "possible_mw"}
"""The farm's own signals: the key that names each, and the column that it becomes."""
_MAX_LISTED = 10


def read_power(path: Path, source: PowerSource, capacity_mw: float, default_interval: timedelta) -> pd.DataFrame:
    """The file's rows, unclipped, with its `Facts`. Of two rows with the same time, the later is to win.

    The columns are `time` (UTC, the end of the interval), `interval_s`, `power_mw` (NaN where marked missing),
    `capacity_mw`, with `curtailment_column` `curtailed`, and the `SIGNALS` that are named (NaN where empty).
    With `sum_over` each turbine has its own rows, named in `turbine`, which `joining.read_feed` sums.
    `capacity_mw` is the farm's, or NaN if unknown. `default_interval` serves a file too short to show its own.
    """
    signals = {key: name for key in SIGNALS if (name := getattr(source, key))}
    extras = [name for name in (source.capacity_column, source.curtailment_column, *signals.values()) if name]
    table = open_table(path, source, ["time", *source.columns, *extras, *filter(None, [source.turbine_column])])
    columns = power_columns(table, source)
    found = find_time_columns(table, source.time_columns, columns)
    source = with_stated_stamp(table, found.places, source)
    series = find_series(table, source)
    when = read_times(table, found, source, series.number)

    units = {place: take_power_unit(table, place, source.unit) or "MW" for place in columns}
    main_unit = units[columns[0]]
    signal_places = {SIGNALS[key]: table.find(name, key) for key, name in signals.items()}
    for place in signal_places.values():
        units.setdefault(place, take_power_unit(table, place, source.unit, is_main=False) or main_unit)
    readings = pd.DataFrame({place: _numbers(table, place, source) for place in units})
    own = {"capacity_mw": _capacities(table, source, main_unit, when.times, series, capacity_mw)}
    if is_share(main_unit) and np.isnan(own["capacity_mw"]).all():
        raise InputError(f"{path} holds shares of the capacity. Set `capacity_mw` to a number above 0.")
    if source.curtailment_column:
        column = table.find(source.curtailment_column, "curtailment_column")
        own["curtailed"] = take_flags(table, column, source, "Check `curtailment_column`.")
    taken = [*columns, *found.places, *(table.find(name, "column") for name in extras), *series.label_columns]
    keys = pd.DataFrame({"time": when.times, "series": series.number})
    refuse_mixed_series(table, source, keys, readings[list(dict.fromkeys(columns))], taken)
    good, n_set_aside, reason = table.usable()

    is_bad = flagged_bad(table, source, columns)
    for place in set(columns):
        readings[place] = np.where(is_bad, np.nan, without_sentinels(table, place, readings[place].to_numpy()))
    held = PowerColumns(readings, units, columns, signal_places, own)
    rows = mean_power(table, source, when, series.number, good, held, capacity_mw, default_interval)
    rows, n_replaced = _one_reading_each(table, source, rows, columns, series, capacity_mw)

    labels = constant_labels(table, source, taken)
    origins = [asdict(origin) for origin in series.origins(table, when.times, good, labels)]
    summing = {}
    if source.sum_over:
        are_own = source.sum_over != COLUMNS
        own_capacities = are_own and bool(source.capacity_column)
        are_shares = is_share(main_unit) and not own_capacities
        summing = asdict(Summing(are_shares, own_capacities, are_own, source.sum_over == FILES))
        if source.sum_over == FILES or len(series.turbines) == 1:  # then the labels describe a turbine, not the farm
            labels = {}
    parts = sorted(filter(None, series.parts))
    facts = Facts(n_set_aside, reason, n_replaced, labels, parts, notes=table.notes, origins=origins, summing=summing)
    return facts.attach(_blanks_first(rows))


def power_columns(table: Table, source: PowerSource) -> list[int]:
    if table.rows_per_line > 1 and source.column == "power":
        return [table.find(VALUE, "column")]
    return [table.find(name, "column") for name in source.columns]


def _one_reading_each(
    table: Table, source: PowerSource, rows: pd.DataFrame, columns: list[int], series: PowerSeries, capacity_mw: float
) -> tuple[pd.DataFrame, int]:
    """Add up the columns and the parts that `where` lists, for the farm or each turbine; and count replaced rows."""
    names = [table.names[place].strip() for place in columns]
    by_column, rows = rows[columns].to_numpy(), rows.drop(columns=columns)
    rows.columns = rows.columns.astype(str)
    if source.sum_over == COLUMNS:
        rows = pd.concat([rows] * len(columns), ignore_index=True)
        rows.insert(2, "power_mw", by_column.ravel(order="F"))
        rows[TURBINE] = pd.Categorical(names).repeat(len(by_column))
    else:
        rows.insert(2, "power_mw", by_column.sum(axis=1))
        is_blank = np.isnan(by_column)
        _note_silent_parts(table, dict(zip(names, is_blank[~is_blank.all(axis=1)].sum(axis=0), strict=True)))
    number = rows.pop("series").to_numpy()
    if source.sum_over and source.sum_over != COLUMNS:
        rows[TURBINE] = pd.Categorical(series.turbines).take(series.turbine_of[number])
    if len(series.parts) < 2:
        return rows, 0
    part, keys = series.part_of[number], ["time", TURBINE] if source.sum_over else ["time"]
    reported = rows[keys].assign(part=part)[rows["power_mw"].notna()].drop_duplicates()
    n_silent = len(reported.drop_duplicates(keys)) - np.bincount(reported["part"], minlength=len(series.parts))
    _note_silent_parts(table, dict(zip(series.parts, n_silent, strict=True)))
    summed = ["power_mw", *(["capacity_mw"] if source.capacity_column else [])]
    rows, n_replaced = sum_parts(rows, keys, part, [*summed, *rows.columns.intersection(list(SIGNALS.values()))])
    if not source.sum_over:
        rows["capacity_mw"] = rows["capacity_mw"].ffill().fillna(capacity_mw)
    return rows, n_replaced


def _note_silent_parts(table: Table, n_silent: dict[str, int]) -> None:
    if silent := [f"'{name}' in {count:,} rows" for name, count in n_silent.items() if count]:
        table.notes.append(
            f"{table.path.name}: the sum is a gap where a part is silent: {', '.join(silent[:_MAX_LISTED])}. "
            'If the parts are turbines, set `sum_over` to "columns" or to their label column, which scales for them.'
        )


def _blanks_first(rows: pd.DataFrame) -> pd.DataFrame:
    """So that a blank does not replace a reading of the same file."""
    is_blank = rows["power_mw"].isna()
    if not is_blank.any() or not rows["time"][~is_blank].isin(rows["time"][is_blank]).any():
        return rows
    return rows.iloc[np.argsort(~is_blank.to_numpy(), kind="stable")].reset_index(drop=True)


def _numbers(table: Table, column: int, source: PowerSource) -> np.ndarray:
    return take_numbers(table, column, parse_numbers(table, column, source))


def _capacities(
    table: Table, source: PowerSource, unit: str, times: np.ndarray, series: PowerSeries, default_mw: float
) -> np.ndarray:
    """An empty or zero cell takes its series' last capacity before it in time, or else a share of the default."""
    if not source.capacity_column:
        return np.full(len(times), float(default_mw))
    stated = _numbers(table, table.find(source.capacity_column, "capacity_column"), source)
    stated_mw = pd.Series(np.where(stated > 0, stated, np.nan)) * {"W": 1e-6, "kW": 1e-3, "GW": 1e3}.get(unit, 1)
    order = np.argsort(times, kind="stable")
    carried = stated_mw.iloc[order].groupby(series.number[order]).ffill().sort_index()
    if source.sum_over and source.sum_over != COLUMNS:  # a turbine's capacity is carried from its earlier files
        return carried.to_numpy()
    return carried.fillna(default_mw / len(series.parts)).to_numpy()
