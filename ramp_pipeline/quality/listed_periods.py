"""Apply a farm's dated capacities and listed periods to its readings."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Farm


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
    last = reported.dropna()
    last = pd.DataFrame({"capacity_mw": last, "time": last.index}).reindex(grid, method="ffill")
    is_outdated = last["capacity_mw"].isna()
    for change in farm.capacity_changes:
        is_outdated |= (last["time"] <= change.start) & (grid > change.start)
    capacity_mw = last["capacity_mw"].mask(is_outdated, capacity_at(farm, grid))
    return capacity_mw.mask(grid > farm.retired, 0) if farm.retired else capacity_mw


def apply_periods(rows: pd.DataFrame, farm: Farm, are_fractions: bool) -> pd.DataFrame:
    """Raw rows with the capacity in force, and with `curtailed` wherever a column or a listed period says so."""
    ends = rows["time"]
    curtailed = rows["curtailed"].to_numpy(bool, na_value=False) if "curtailed" in rows else False
    starts = ends - pd.to_timedelta(rows["interval_s"], unit="s")
    for period in farm.curtailed:
        curtailed = curtailed | ((ends > period.start) & (starts < period.end if period.end else True))
    if farm.capacity_changes:
        capacity_mw = capacity_at(farm, ends)
        scale = capacity_mw / rows["capacity_mw"] if are_fractions else 1
        amounts = rows.columns.intersection(["power_mw", "available_mw", "limit_mw", "possible_mw"])
        rows = rows.assign(**{name: rows[name] * scale for name in amounts}, capacity_mw=capacity_mw)
    return rows.assign(curtailed=curtailed)
