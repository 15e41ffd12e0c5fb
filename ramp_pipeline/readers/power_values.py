"""Convert a file's numbers to mean power in MW, whether the meter logs power, energy, a running total or changes."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError, NoRows
from ramp_pipeline.readers import series_checks as checks
from ramp_pipeline.readers.counters import counter_differences
from ramp_pipeline.readers.held_values import held_means
from ramp_pipeline.readers.intervals import infer_intervals
from ramp_pipeline.readers.row_times import RowTimes
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import as_column
from ramp_pipeline.readers.units import is_energy, mw_per_unit

_HELD_INTERVAL = timedelta(minutes=30)
"""What values logged on change are averaged over, where there is neither an `interval` nor a project's step."""


@dataclass(frozen=True)
class PowerColumns:
    """A file's numbers, in its own units."""

    readings: pd.DataFrame
    """The values of each column of power and each signal, under the column's position."""
    units: dict[int, str]
    power: list[int]
    """The positions of the columns of power."""
    signals: dict[str, int]
    """The position of each signal, by its name in the result, such as `limit_mw`."""
    others: dict[str, np.ndarray]
    """Arrays that need no conversion: `capacity_mw`, and perhaps `curtailed`."""


def mean_power(
    table: Table,
    source: PowerSource,
    row_times: RowTimes,
    series: np.ndarray,
    good: np.ndarray,
    columns: PowerColumns,
    capacity_mw: float,
    default_interval: timedelta,
) -> pd.DataFrame:
    """Return the rows where the mask `good` is true, as mean power in MW.

    The result has `time` (the end of the interval, in UTC), `interval_s`, `series`, the `others` and the `signals` of
    `columns`, and each column of power under its position. A file that looks like something other than mean power
    raises `NeedsKey`, unless the source says how to read it.
    """
    rows_by_series = _rows_by_series(row_times.times, series, good)
    longest_series = max(rows_by_series, key=len)
    has_energy = any(is_energy(columns.units[column]) for column in columns.power)
    starts = row_times.widths is not None or source.stamp == "start"
    if source.logged_on_change and has_energy:
        raise InputError(f"{table.path}: `logged_on_change` needs power, and the column is energy. Check `unit`.")
    interval_s = _interval_seconds(table, source, row_times, good, rows_by_series, starts, default_interval)
    if not interval_s.all() and (starts or has_energy):
        raise InputError(f"{table.path} has too few rows to show its step. Set `interval` in ramp.toml.")

    def in_mw(amounts: np.ndarray, column: int) -> np.ndarray:
        return amounts * mw_per_unit(columns.units[column], interval_s, columns.others["capacity_mw"])

    values: dict[int | str, np.ndarray] = {}
    values.update(columns.others.items())
    for column in columns.power:
        amounts = columns.readings[column].to_numpy()
        unit = columns.units[column]
        if source.counter:
            amounts = _counter_rises(table, column, unit, amounts, row_times.times, interval_s, rows_by_series)
        elif source.counter is None:
            checks.refuse_counter(table, column, amounts[longest_series], is_energy(unit))
        power_mw = in_mw(amounts, column)
        values[column] = 0 - power_mw if source.export_is_negative else power_mw  # a plain minus would give -0.0
    if source.export_is_negative is None:
        total_mw = np.sum([values[column][good] for column in columns.power], axis=0)
        checks.refuse_negative_export(table, columns.power[0], total_mw, _own_use_mw(source, capacity_mw))
    values |= {name: in_mw(columns.readings[column].to_numpy(), column) for name, column in columns.signals.items()}

    if source.logged_on_change:
        return _held_rows(table, row_times.times, pd.DataFrame(values), series, rows_by_series, int(interval_s[0]))
    times = row_times.times + interval_s.astype("timedelta64[s]") if starts else row_times.times
    if source.sum_over:
        times = _snap_to_interval(times, interval_s)
    if source.counter:  # a counter's first row only opens the first interval
        good = good.copy()
        good[[rows[0] for rows in rows_by_series]] = False
        if not good.any():
            raise NoRows(f"{table.path} has only one count, and a `counter` needs two in each file. Join the files.")
    values = {"interval_s": interval_s, **values, "series": series}
    return pd.DataFrame({"time": as_column(times[good])} | {name: array[good] for name, array in values.items()})


def _interval_seconds(
    table: Table,
    source: PowerSource,
    row_times: RowTimes,
    good: np.ndarray,
    rows_by_series: list[np.ndarray],
    starts: bool,
    default: timedelta,
) -> np.ndarray:
    """Return each row's interval in seconds: as the file states it, or as `interval` does, or from the steps."""
    if source.logged_on_change:
        interval = source.interval or default or _HELD_INTERVAL
        return np.full(len(good), round(interval.total_seconds()))
    if row_times.widths is not None:
        return np.where(good, row_times.widths / np.timedelta64(1, "s"), 1).round().astype(int)
    if source.interval:
        return np.full(len(good), round(source.interval.total_seconds()))
    if source.logged_on_change is None:
        checks.refuse_irregular_stamps(table, row_times.times[max(rows_by_series, key=len)])
    return _inferred_intervals(table, source, row_times.times, rows_by_series, starts, default)


def _rows_by_series(times: np.ndarray, series: np.ndarray, good: np.ndarray) -> list[np.ndarray]:
    """Return the positions of each series' good rows in order of time. Of equal times, the last is kept."""
    rows = np.flatnonzero(good)
    rows = rows[np.lexsort((times[rows], series[rows]))]
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = (np.diff(series[rows]) != 0) | (times[rows][1:] != times[rows][:-1])
    rows = rows[is_last]
    return np.split(rows, np.flatnonzero(np.diff(series[rows])) + 1)


def _inferred_intervals(
    table: Table,
    source: PowerSource,
    times: np.ndarray,
    rows_by_series: list[np.ndarray],
    starts: bool,
    default: timedelta,
) -> np.ndarray:
    """Infer each row's interval in seconds from the steps between the times."""
    interval_s = infer_intervals(table.path, times, starts, default)
    if source.sum_over and len(rows_by_series) > 1:  # turbines' clocks may differ by seconds, which is no step
        one_turbine_s = infer_intervals(table.path, times[max(rows_by_series, key=len)], starts, default).min()
        median_s = np.median(interval_s)
        is_clock_skew = median_s < one_turbine_s / 10
        is_about_the_same = median_s > 0.9 * one_turbine_s > 0
        if is_clock_skew or is_about_the_same:
            return np.maximum(interval_s, one_turbine_s)
    return interval_s


def _snap_to_interval(times: np.ndarray, interval_s: np.ndarray) -> np.ndarray:
    """Move stamps that are within a tenth of an interval of a round time to it, so that turbines' rows meet."""
    interval_us = np.maximum(interval_s, 1) * 1_000_000
    times_us = times.astype("datetime64[us]").astype("int64")
    past_round_time_us = (times_us + interval_us // 2) % interval_us - interval_us // 2
    is_near = np.abs(past_round_time_us) <= interval_us / 10
    return times - np.where(is_near, past_round_time_us, 0).astype("timedelta64[us]")


def _own_use_mw(source: PowerSource, capacity_mw: float) -> float:
    """Return the most that the farm, or with `sum_over` one turbine, could draw from the grid in a calm."""
    if source.sum_over:
        return checks.TURBINE_OWN_USE_MW
    return checks.FARM_OWN_USE_MW if np.isnan(capacity_mw) else checks.OWN_USE_SHARE * capacity_mw


def _counter_rises(
    table: Table,
    column: int,
    unit: str,
    counts: np.ndarray,
    times: np.ndarray,
    interval_s: np.ndarray,
    rows_by_series: list[np.ndarray],
) -> np.ndarray:
    """Return the energy of each row's interval from a running total, series by series. Resets get a note."""
    name = table.names[column].strip()
    if not is_energy(unit):
        raise InputError(f"{table.path}: a `counter` holds energy, but '{name}' is read in {unit}. Set `unit`, as kWh.")
    rises = np.full(len(counts), np.nan)
    n_resets = 0
    for rows in rows_by_series:
        rises[rows], count = counter_differences(counts[rows], times[rows], interval_s[rows])
        n_resets += count
    if n_resets:
        table.notes.append(f"{table.path.name}: resets of the counter '{name}', each of which is a gap: {n_resets:,}.")
    return rises


def _held_rows(
    table: Table,
    times: np.ndarray,
    values: pd.DataFrame,
    series: np.ndarray,
    rows_by_series: list[np.ndarray],
    step_s: int,
) -> pd.DataFrame:
    """Return each series' values, which are logged on change, as means over intervals of `step_s` seconds."""
    means = pd.concat(
        held_means(times[rows], values.iloc[rows], step_s).assign(series=series[rows[0]]) for rows in rows_by_series
    )
    if means.empty:
        raise NoRows(f"{table.path} covers no whole interval of {step_s:,} s. Join the files, or shorten `interval`.")
    if "curtailed" in means:
        means["curtailed"] = means["curtailed"] > 0
    means["capacity_mw"] = means["capacity_mw"].round(9).bfill()
    means.insert(0, "interval_s", step_s)
    means.insert(0, "time", as_column(means.index.to_numpy()))
    return means.reset_index(drop=True)
