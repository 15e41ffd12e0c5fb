"""Apply a farm's dated capacities and listed periods to its readings."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Farm
from ramp_pipeline.months import instants


def capacity_at(farm: Farm, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The capacity in MW during the intervals that end at `times`."""
    capacity_mw = np.full(len(times), farm.capacity_mw)
    for change in sorted(farm.capacity_changes, key=lambda change: change.start):
        capacity_mw[np.asarray(times > change.start)] = change.capacity_mw
    return capacity_mw


def capacity_in_force(farm: Farm, reported: pd.Series, grid: pd.DatetimeIndex) -> pd.Series:
    """The MW on `grid`: the last that a reading carried, or a dated change that came after it. 0 once retired.

    `reported` is indexed by time, and may begin before `grid`. Readings come first because a saved model's
    `farm` lacks the changes that were listed after its training.
    """
    is_known = reported.notna().to_numpy()
    read_at, times = instants(reported.index)[is_known], instants(grid)
    n_before = read_at.searchsorted(times, side="right")
    last_mw = np.r_[np.nan, reported.to_numpy(float)[is_known]][n_before]
    is_outdated = n_before == 0
    for change in farm.capacity_changes:
        start = np.datetime64(change.start.replace(tzinfo=None))
        is_outdated |= (n_before <= read_at.searchsorted(start, side="right")) & (times > start)
    capacity_mw = np.where(is_outdated, capacity_at(farm, grid), last_mw)
    return pd.Series(np.where(grid > farm.retired, 0, capacity_mw) if farm.retired else capacity_mw, grid)


def apply_periods(rows: pd.DataFrame, farm: Farm, are_fractions: bool) -> pd.DataFrame:
    """Raw rows with the capacity in force, and with `curtailed` wherever a column or a listed period says so."""
    ends = rows["time"]
    curtailed = rows["curtailed"].to_numpy(bool, na_value=False) if "curtailed" in rows else False
    for period in farm.curtailed:
        starts = ends - pd.to_timedelta(rows["interval_s"], unit="s")
        curtailed = curtailed | ((ends > period.start) & (starts < period.end if period.end else True))
    if farm.capacity_changes:
        capacity_mw = capacity_at(farm, ends)
        scale = capacity_mw / rows["capacity_mw"] if are_fractions else 1
        amounts = rows.columns.intersection(["power_mw", "available_mw", "limit_mw", "possible_mw"])
        rows = rows.assign(**{name: rows[name] * scale for name in amounts}, capacity_mw=capacity_mw)
    return rows.assign(curtailed=curtailed)
