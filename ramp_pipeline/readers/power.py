"""Read measured power from one file."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.power_source import COLUMNS, FILES
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.numbers import read_numbers, take_flags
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
    """Return the file's readings in MW, unclipped, with its `Facts` attached.

    The columns are:

    - `time`: the end of the interval, in UTC. Rows with the same time are all returned, and the later is to win.
    - `interval_s`: the length of the interval in seconds.
    - `power_mw`: the mean power, or NaN where it is marked missing.
    - `capacity_mw`: the capacity in force.
    - `curtailed`, if `curtailment_column` is set, and each of the `SIGNALS` that is set, with NaN where empty.
    - `turbine`, if `sum_over` is set. Each turbine then has its own rows, which `joining.read_feed` sums.

    `capacity_mw` is the farm's, or NaN if unknown. `default_interval` serves a file too short to show its own.
    """
    signals = {key: getattr(source, key) for key in SIGNALS if getattr(source, key)}
    extras = [name for name in (source.capacity_column, source.curtailment_column, *signals.values()) if name]
    table = open_table(path, source, ["time", *source.columns, *extras, *filter(None, [source.turbine_column])])
    columns = power_columns(table, source)

    # The times.
    time_columns = find_time_columns(table, source.time_columns, columns)
    source = with_stated_stamp(table, time_columns.positions, source)
    series = find_series(table, source)
    row_times = read_times(table, time_columns, source, series.number)

    # The numbers, in the file's own units.
    units = {column: take_power_unit(table, column, source.unit) or "MW" for column in columns}
    main_unit = units[columns[0]]
    signal_columns = {SIGNALS[key]: table.find(name, key) for key, name in signals.items()}
    for column in signal_columns.values():
        units.setdefault(column, take_power_unit(table, column, source.unit, is_main=False) or main_unit)
    readings = pd.DataFrame({column: read_numbers(table, column, source) for column in units})
    others = {"capacity_mw": _capacities(table, source, main_unit, row_times.times, series, capacity_mw)}
    if is_share(main_unit) and np.isnan(others["capacity_mw"]).all():
        raise InputError(f"{path} holds shares of the capacity. Set `capacity_mw` to a number above 0.")
    if source.curtailment_column:
        column = table.find(source.curtailment_column, "curtailment_column")
        others["curtailed"] = take_flags(table, column, source, "Check `curtailment_column`.")

    # The checks. A reading that the file marks as bad becomes a gap.
    taken = [*columns, *time_columns.positions, *(table.find(name, "column") for name in extras), *series.label_columns]
    keys = pd.DataFrame({"time": row_times.times, "series": series.number})
    refuse_mixed_series(table, source, keys, readings[list(dict.fromkeys(columns))], taken)
    good, n_set_aside, reason = table.usable()
    is_flagged = flagged_bad(table, source, columns)
    for column in set(columns):
        values = without_sentinels(table, column, readings[column].to_numpy())
        readings[column] = np.where(is_flagged, np.nan, values)

    # Mean power in MW, for the farm or for each turbine.
    numbers = PowerColumns(readings, units, columns, signal_columns, others)
    rows = mean_power(table, source, row_times, series.number, good, numbers, capacity_mw, default_interval)
    rows, n_replaced = _sum_columns_and_parts(table, source, rows, columns, series, capacity_mw)

    labels = constant_labels(table, source, taken)
    labels_describe_turbine = source.sum_over and (source.sum_over == FILES or len(series.turbines) == 1)
    facts = Facts(
        set_aside=n_set_aside,
        reason=reason,
        replaced=n_replaced,
        labels={} if labels_describe_turbine else labels,
        parts=sorted(filter(None, series.parts)),
        notes=table.notes,
        origins=[asdict(origin) for origin in series.origins(table, row_times.times, good, labels)],
        summing=asdict(_summing(source, main_unit)) if source.sum_over else {},
    )
    return facts.attach(_blanks_first(rows))


def _summing(source: PowerSource, unit: str) -> Summing:
    """Describe what the turbines' rows hold, for a source with `sum_over` whose power is in `unit`."""
    has_row_per_turbine = source.sum_over != COLUMNS
    own_capacities = has_row_per_turbine and bool(source.capacity_column)
    return Summing(
        are_shares=is_share(unit) and not own_capacities,
        own_capacities=own_capacities,
        own_signals=has_row_per_turbine,
        named_by_file=source.sum_over == FILES,
    )


def power_columns(table: Table, source: PowerSource) -> list[int]:
    """Return the positions of the columns of power. A table that was wide needs no name for its values."""
    if table.rows_per_line > 1 and source.column == "power":
        return [table.find(VALUE, "column")]
    return [table.find(name, "column") for name in source.columns]


def _sum_columns_and_parts(
    table: Table, source: PowerSource, rows: pd.DataFrame, columns: list[int], series: PowerSeries, capacity_mw: float
) -> tuple[pd.DataFrame, int]:
    """Give the rows one column `power_mw`, and return them with the number of replaced rows.

    Several `columns`, and the parts that `where` lists, are added up. Turbines are not: each keeps its own rows.
    """
    names = [table.names[column].strip() for column in columns]
    by_column = rows[columns].to_numpy()
    rows = rows.drop(columns=columns)
    rows.columns = rows.columns.astype(str)
    if source.sum_over == COLUMNS:
        rows = pd.concat([rows] * len(columns), ignore_index=True)
        rows.insert(2, "power_mw", by_column.ravel(order="F"))
        rows[TURBINE] = pd.Categorical(names).repeat(len(by_column))
    else:
        rows.insert(2, "power_mw", by_column.sum(axis=1))
        is_blank = np.isnan(by_column)
        n_silent = is_blank[~is_blank.all(axis=1)].sum(axis=0)  # in the rows where some other column has a reading
        _note_silent_parts(table, dict(zip(names, n_silent, strict=True)))
    number = rows.pop("series").to_numpy()
    if source.sum_over and source.sum_over != COLUMNS:
        rows[TURBINE] = pd.Categorical(series.turbines).take(series.turbine_of[number])
    if len(series.parts) < 2:
        return rows, 0
    return _sum_listed_parts(table, source, rows, series.part_of[number], series.parts, capacity_mw)


def _sum_listed_parts(
    table: Table, source: PowerSource, rows: pd.DataFrame, part: np.ndarray, names: list[str], capacity_mw: float
) -> tuple[pd.DataFrame, int]:
    """Add up the parts that `where` lists. `part` is each row's index into their `names`."""
    keys = ["time", TURBINE] if source.sum_over else ["time"]
    reported = rows[keys].assign(part=part)[rows["power_mw"].notna()].drop_duplicates()
    n_silent = len(reported.drop_duplicates(keys)) - np.bincount(reported["part"], minlength=len(names))
    _note_silent_parts(table, dict(zip(names, n_silent, strict=True)))
    summed = ["power_mw", "capacity_mw"] if source.capacity_column else ["power_mw"]
    summed.extend(rows.columns.intersection(list(SIGNALS.values())))
    rows, n_replaced = sum_parts(rows, keys, part, summed)
    if not source.sum_over:
        rows["capacity_mw"] = rows["capacity_mw"].ffill().fillna(capacity_mw)
    return rows, n_replaced


def _note_silent_parts(table: Table, n_silent: dict[str, int]) -> None:
    """Tell the user in how many rows each part of a sum had no reading."""
    if silent := [f"'{name}' in {count:,} rows" for name, count in n_silent.items() if count]:
        table.notes.append(
            f"{table.path.name}: the sum is a gap where a part is silent: {', '.join(silent[:_MAX_LISTED])}. "
            'If the parts are turbines, set `sum_over` to "columns" or to their label column, which scales for them.'
        )


def _blanks_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Move blank rows to the front if one shares its time with a reading, so that it cannot replace it."""
    is_blank = rows["power_mw"].isna()
    if not is_blank.any() or not rows["time"][~is_blank].isin(rows["time"][is_blank]).any():
        return rows
    return rows.iloc[np.argsort(~is_blank.to_numpy(), kind="stable")].reset_index(drop=True)


def _capacities(
    table: Table, source: PowerSource, unit: str, times: np.ndarray, series: PowerSeries, default_mw: float
) -> np.ndarray:
    """Return each row's capacity in MW, from `capacity_column` or else `default_mw`.

    An empty or zero cell takes its series' last capacity before it in time, or else an equal share of the default.
    """
    if not source.capacity_column:
        return np.full(len(times), float(default_mw))
    stated = read_numbers(table, table.find(source.capacity_column, "capacity_column"), source)
    to_mw = {"W": 1e-6, "kW": 1e-3, "GW": 1e3}.get(unit, 1)
    stated_mw = pd.Series(np.where(stated > 0, stated, np.nan)) * to_mw
    by_time = np.argsort(times, kind="stable")
    carried = stated_mw.iloc[by_time].groupby(series.number[by_time]).ffill().sort_index()
    if source.sum_over and source.sum_over != COLUMNS:  # a turbine's capacity is carried from its earlier files
        return carried.to_numpy()
    return carried.fillna(default_mw / len(series.parts)).to_numpy()
