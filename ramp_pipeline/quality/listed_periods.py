"""Apply a farm's dated settings to its readings: changes of capacity, curtailed periods and retirement."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Farm
from ramp_pipeline.months import instants


def capacity_at(farm: Farm, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Return the capacity in MW, by the farm's settings alone, during each interval that ends at one of `times`."""
    capacity_mw = np.full(len(times), farm.capacity_mw)
    for change in sorted(farm.capacity_changes, key=lambda change: change.start):
        capacity_mw[np.asarray(times > change.start)] = change.capacity_mw
    return capacity_mw


def capacity_in_force(farm: Farm, reported: pd.Series, grid: pd.DatetimeIndex) -> pd.Series:
    """Return the capacity in MW at each time of `grid`. It is 0 once the farm has retired.

    `reported` is the capacity in MW that each reading carried. It is indexed by time, and may begin before `grid`.
    The last reported capacity holds until a dated change comes after it. Readings take precedence because a saved
    model's `farm` lacks the changes that were listed after its training.
    """
    is_reported = reported.notna().to_numpy()
    reading_times = instants(reported.index)[is_reported]
    times = instants(grid)
    n_readings_so_far = reading_times.searchsorted(times, side="right")
    last_reported_mw = np.r_[np.nan, reported.to_numpy(float)[is_reported]][n_readings_so_far]

    uses_settings = n_readings_so_far == 0
    for change in farm.capacity_changes:
        start = np.datetime64(change.start.replace(tzinfo=None))
        has_no_reading_since = n_readings_so_far <= reading_times.searchsorted(start, side="right")
        uses_settings |= has_no_reading_since & (times > start)
    capacity_mw = np.where(uses_settings, capacity_at(farm, grid), last_reported_mw)
    if farm.retired:
        capacity_mw = np.where(grid > farm.retired, 0, capacity_mw)
    return pd.Series(capacity_mw, grid)


def apply_periods(rows: pd.DataFrame, farm: Farm, are_fractions: bool) -> pd.DataFrame:
    """Return raw power `rows` with the capacity in force, and with `curtailed` also true in the listed periods.

    Set `are_fractions` if the file gave power as a fraction of capacity. Its amounts in MW are then scaled to the
    capacity in force.
    """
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
