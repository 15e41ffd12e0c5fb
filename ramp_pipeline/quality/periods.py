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


def apply_periods(rows: pd.DataFrame, farm: Farm) -> pd.DataFrame:
    """Raw rows with the capacity in force, and with `curtailed` wherever a column or a listed period says so."""
    ends, curtailed = rows["time"], rows.get("curtailed", pd.Series(False, rows.index))
    starts = ends - pd.to_timedelta(rows["interval_s"], unit="s")
    for period in farm.curtailed:
        curtailed = curtailed | ((ends > period.start) & (starts < period.end if period.end else True))
    if farm.capacity_changes:
        capacity_mw = capacity_at(farm, ends)
        scale = capacity_mw / rows["capacity_mw"] if farm.power.unit == "fraction" else 1
        rows = rows.assign(power_mw=rows["power_mw"] * scale, capacity_mw=capacity_mw)
    return rows.assign(curtailed=curtailed)
