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
    """Where a number stands for "no value"."""
    marked = np.abs(values) >= _FILL_VALUE
    for mark in settings.missing_marks:
        marked |= np.abs(values - mark) <= _MARK_TOLERANCE * abs(mark)
    return marked


def check_power(raw: pd.DataFrame, settings: Cleaning) -> tuple[np.ndarray, np.ndarray]:
    """Each reading as a fraction of capacity from 0 to 1, or NaN; and which were set aside as out of range."""
    power_mw = raw["power_mw"].to_numpy(float)
    with np.errstate(all="ignore"):
        fraction = power_mw / raw["capacity_mw"].to_numpy(float)
    sound = (fraction >= settings.min_power) & (fraction <= settings.max_power) & ~is_mark(power_mw, settings)
    return np.where(sound, fraction.clip(0, 1), np.nan), ~sound & ~np.isnan(power_mw)


def has_bad_lead(runs: pd.DataFrame, settings: Cleaning) -> np.ndarray:
    """Where the valid time is absent, before the issue time, or absurdly long after it."""
    lead = instants(runs["valid_time"]) - instants(runs["issue_time"])
    return ~((lead >= np.timedelta64(0, "s")) & (lead <= np.timedelta64(settings.max_lead)))


def is_past(runs: pd.DataFrame, feed_keys: Sequence[str] = ()) -> np.ndarray:
    """The rows from before the issue time of a run that also looks ahead."""
    end = runs.groupby([*feed_keys, "issue_time"], observed=True)["valid_time"].transform("max")
    return ((runs["valid_time"] < runs["issue_time"]) & (end > runs["issue_time"])).to_numpy(bool)
