"""Checks on single rows. Cleaning and validation share them, so they agree on what is bad."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.months import instants

# GRIB and NetCDF fill values are about 1e20 and 1e37; no weather variable comes near.
_FILL_VALUE = 1e19
# A mark such as -999.9 is no longer exact once it has been stored in single precision.
_MARK_TOLERANCE = 1e-7


def is_mark(values: np.ndarray, settings: Cleaning) -> np.ndarray:
    """Return where `values` holds a number that stands for "no value": one of `missing_marks`, or a fill value."""
    marked = np.abs(values) >= _FILL_VALUE
    for mark in settings.missing_marks:
        marked |= np.abs(values - mark) <= _MARK_TOLERANCE * abs(mark)
    return marked


def check_power(raw: pd.DataFrame, settings: Cleaning) -> tuple[np.ndarray, np.ndarray]:
    """Check the readings in `raw`, which has `power_mw` and `capacity_mw`, against the allowed range.

    Returns two arrays with an item for each row. The first is power as a fraction of capacity, clipped to 0 to 1, and
    NaN where it is empty or set aside. The second is True where a number was set aside, as out of range or as a mark.
    """
    power_mw = raw["power_mw"].to_numpy(float)
    with np.errstate(all="ignore"):
        fraction = power_mw / raw["capacity_mw"].to_numpy(float)
    is_sound = (fraction >= settings.min_power) & (fraction <= settings.max_power) & ~is_mark(power_mw, settings)
    is_set_aside = ~is_sound & ~np.isnan(power_mw)
    return np.where(is_sound, fraction.clip(0, 1), np.nan), is_set_aside


def has_bad_lead(runs: pd.DataFrame, settings: Cleaning) -> np.ndarray:
    """Return, for each weather row, whether its lead is unknown, negative, or over `max_lead`."""
    lead = instants(runs["valid_time"]) - instants(runs["issue_time"])
    return ~((lead >= np.timedelta64(0, "s")) & (lead <= np.timedelta64(settings.max_lead)))


def is_past(runs: pd.DataFrame, feed_keys: Sequence[str] = ()) -> np.ndarray:
    """Return, for each weather row, whether it is valid before the issue time of a run that also looks ahead.

    If `runs` holds several feeds, `feed_keys` names the columns that tell them apart.
    """
    run_end = runs.groupby([*feed_keys, "issue_time"], observed=True)["valid_time"].transform("max")
    return ((runs["valid_time"] < runs["issue_time"]) & (run_end > runs["issue_time"])).to_numpy(bool)
