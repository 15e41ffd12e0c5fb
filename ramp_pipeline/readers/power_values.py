"""From a file's numbers to mean power in MW, however the meter logs it."""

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
    """A file's numbers. `readings` and `units` go by the column's position, which `power` and `signals` give."""

    readings: pd.DataFrame
    units: dict[int, str]
    power: list[int]
    signals: dict[str, int]
    others: dict[str, np.ndarray]
    """`capacity_mw`, and perhaps `curtailed`."""


def mean_power(
    table: Table,
    source: PowerSource,
    when: RowTimes,
    series: np.ndarray,
    good: np.ndarray,
    columns: PowerColumns,
    capacity_mw: float,
    default_interval: timedelta,
) -> pd.DataFrame:
    """The `good` rows in MW: `time`, `interval_s`, `series`, the others, the signals, and the power by position."""
    in_order = _rows_by_series(when.times, series, good)
    longest = max(in_order, key=len)
    has_energy = any(is_energy(columns.units[place]) for place in columns.power)
    starts = when.widths is not None or source.stamp == "start"
    if source.logged_on_change:
        if has_energy:
            raise InputError(f"{table.path}: `logged_on_change` needs power, and the column is energy. Check `unit`.")
        interval_s = np.full(len(good), round((source.interval or default_interval or _HELD_INTERVAL).total_seconds()))
    elif when.widths is not None:
        interval_s = np.where(good, when.widths / np.timedelta64(1, "s"), 1).round().astype(int)
    elif source.interval:
        interval_s = np.full(len(good), round(source.interval.total_seconds()))
    else:
        if source.logged_on_change is None:
            checks.refuse_irregular_stamps(table, when.times[longest])
        interval_s = _inferred_intervals(table, source, when.times, in_order, starts, default_interval)
    if not interval_s.all() and (starts or has_energy):
        raise InputError(f"{table.path} has too few rows to show its step. Set `interval` in ramp.toml.")

    def in_mw(amounts: np.ndarray, place: int) -> np.ndarray:
        return amounts * mw_per_unit(columns.units[place], interval_s, columns.others["capacity_mw"])

    values: dict[int | str, np.ndarray] = {}
    values.update(columns.others.items())
    for place in columns.power:
        amounts, unit = columns.readings[place].to_numpy(), columns.units[place]
        if source.counter:
            amounts = _differences(table, place, unit, amounts, when.times, interval_s, in_order)
        elif source.counter is None:
            checks.refuse_counter(table, place, amounts[longest], is_energy(unit))
        values[place] = 0 - in_mw(amounts, place) if source.export_is_negative else in_mw(amounts, place)
    if source.export_is_negative is None:
        total_mw = np.sum([values[place][good] for place in columns.power], axis=0)
        checks.refuse_negative_export(table, columns.power[0], total_mw, _own_use_mw(source, capacity_mw))
    values |= {name: in_mw(columns.readings[place].to_numpy(), place) for name, place in columns.signals.items()}

    if source.logged_on_change:
        return _held(table, when.times, pd.DataFrame(values), series, in_order, int(interval_s[0]))
    times = when.times + interval_s.astype("timedelta64[s]") if starts else when.times
    if source.sum_over:
        times = _on_the_grid(times, interval_s)
    if source.counter:  # a counter's first row only opens the first interval
        good = good.copy()
        good[[rows[0] for rows in in_order]] = False
        if not good.any():
            raise NoRows(f"{table.path} has only one count, and a `counter` needs two in each file. Join the files.")
    values = {"interval_s": interval_s, **values, "series": series}
    return pd.DataFrame({"time": as_column(times[good])} | {name: column[good] for name, column in values.items()})


def _rows_by_series(times: np.ndarray, series: np.ndarray, good: np.ndarray) -> list[np.ndarray]:
    """The positions of each series' good rows, in order of time. Of rows with the same time, only the last."""
    rows = np.flatnonzero(good)
    rows = rows[np.lexsort((times[rows], series[rows]))]
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = (np.diff(series[rows]) != 0) | (times[rows][1:] != times[rows][:-1])
    rows = rows[is_last]
    return np.split(rows, np.flatnonzero(np.diff(series[rows])) + 1)


def _inferred_intervals(
    table: Table, source: PowerSource, times: np.ndarray, in_order: list[np.ndarray], starts: bool, default: timedelta
) -> np.ndarray:
    interval_s = infer_intervals(table.path, times, starts, default)
    if source.sum_over and len(in_order) > 1:  # turbines' clocks may differ by seconds, which is no step
        own_s = infer_intervals(table.path, times[max(in_order, key=len)], starts, default)
        if np.median(interval_s) < own_s.min() / 10 or np.median(interval_s) > 0.9 * own_s.min() > 0:
            return np.maximum(interval_s, own_s.min())
    return interval_s


def _on_the_grid(times: np.ndarray, interval_s: np.ndarray) -> np.ndarray:
    """Move stamps that are within a tenth of an interval of a round time to it, so that turbines' rows meet."""
    interval_us = np.maximum(interval_s, 1) * 1_000_000
    off_us = (times.astype("datetime64[us]").astype("int64") + interval_us // 2) % interval_us - interval_us // 2
    return times - np.where(np.abs(off_us) <= interval_us / 10, off_us, 0).astype("timedelta64[us]")


def _own_use_mw(source: PowerSource, capacity_mw: float) -> float:
    if source.sum_over:
        return checks.TURBINE_OWN_USE_MW
    return checks.FARM_OWN_USE_MW if np.isnan(capacity_mw) else checks.OWN_USE_SHARE * capacity_mw


def _differences(
    table: Table,
    column: int,
    unit: str,
    counts: np.ndarray,
    times: np.ndarray,
    interval_s: np.ndarray,
    in_order: list[np.ndarray],
) -> np.ndarray:
    name = table.names[column].strip()
    if not is_energy(unit):
        raise InputError(f"{table.path}: a `counter` holds energy, but '{name}' is read in {unit}. Set `unit`, as kWh.")
    rises, n_resets = np.full(len(counts), np.nan), 0
    for rows in in_order:
        rises[rows], count = counter_differences(counts[rows], times[rows], interval_s[rows])
        n_resets += count
    if n_resets:
        table.notes.append(f"{table.path.name}: resets of the counter '{name}', each of which is a gap: {n_resets:,}.")
    return rises


def _held(
    table: Table, times: np.ndarray, values: pd.DataFrame, series: np.ndarray, in_order: list[np.ndarray], step_s: int
) -> pd.DataFrame:
    means = pd.concat(
        held_means(times[rows], values.iloc[rows], step_s).assign(series=series[rows[0]]) for rows in in_order
    )
    if means.empty:
        raise NoRows(f"{table.path} covers no whole interval of {step_s:,} s. Join the files, or shorten `interval`.")
    if "curtailed" in means:
        means["curtailed"] = means["curtailed"] > 0
    means["capacity_mw"] = means["capacity_mw"].round(9).bfill()
    means.insert(0, "interval_s", step_s)
    means.insert(0, "time", as_column(means.index.to_numpy()))
    return means.reset_index(drop=True)
