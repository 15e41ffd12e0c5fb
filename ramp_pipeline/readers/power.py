"""Measured power, from one file."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.numbers import parse_numbers, take_numbers
from ramp_pipeline.readers.table import FEW_ROWS
from ramp_pipeline.readers.times import as_column, read_stamps, utc_times

MAX_INFERRED_INTERVAL_S = 3600
# This many equal steps in a row are the file's rhythm, and not gaps.
_STEADY_STEPS = 24


def read_power(path: Path, source: PowerSource, capacity_mw: float, default_interval: timedelta) -> pd.DataFrame:
    """The file's rows in its own order, unclipped, with duplicates kept.

    The columns are `time` (UTC, the end of the interval), `interval_s`, `power_mw` (NaN where marked missing) and
    `capacity_mw`. `attrs["set_aside"]` counts the bad rows left out. `default_interval` serves a file that is too
    short to show its own.
    """
    table = load_table(path, source, [source.time, source.column])
    time_column, power_column = table.find(source.time, "time"), table.find(source.column, "column")
    (stamps,) = read_stamps(table, [time_column], source)
    times = utc_times(table, stamps, source.timezone, ends=source.stamp == "end")
    readings = take_numbers(table, power_column, parse_numbers(table, power_column, source))
    good, n_set_aside = table.usable()

    interval = source.interval or _infer_interval(path, times[~np.isnat(times)]) or default_interval
    if source.stamp == "start":
        times = times + np.timedelta64(interval)
    per_hour = timedelta(hours=1) / interval
    mw_per_unit = {"fraction": capacity_mw, "kW": 1e-3, "MW": 1, "GW": 1e3, "kWh": 1e-3 * per_hour, "MWh": per_hour}
    frame = pd.DataFrame(
        {
            "time": as_column(times[good]),
            "interval_s": round(interval.total_seconds()),
            "power_mw": readings[good] * mw_per_unit[source.unit],
            "capacity_mw": float(capacity_mw),
        }
    )
    frame.attrs["set_aside"] = n_set_aside
    return frame


def _infer_interval(path: Path, times: np.ndarray) -> timedelta | None:
    """The commonest step between readings, or None where there are too few to tell a step from a gap."""
    steps_s = np.round(np.diff(np.sort(times)) / np.timedelta64(1, "s")).astype(int)
    steps_s = steps_s[steps_s > 0]
    if len(steps_s) < 3 and (steps_s > MAX_INFERRED_INTERVAL_S).all():
        if len(times) > FEW_ROWS * (len(steps_s) + 1):
            raise InputError(
                f"{path}: {len(times):,} rows have only {len(steps_s) + 1} different times. "
                "Set `time` in ramp.toml to a column that holds both the date and the time of day."
            )
        return None
    sizes, counts = np.unique(steps_s, return_counts=True)
    usual_s = int(sizes[counts.argmax()])
    usual = timedelta(seconds=usual_s)
    if usual_s > MAX_INFERRED_INTERVAL_S:
        raise InputError(
            f"{path}: the readings are {format_duration(usual)} apart, and ramps need at least one an hour. "
            "Export finer data, or set `interval` in ramp.toml to the time that one reading covers."
        )
    starts = np.flatnonzero(np.diff(steps_s, prepend=0))
    steady_s = steps_s[starts[np.diff(starts, append=len(steps_s)) >= _STEADY_STEPS]]
    if len(others_s := steady_s[steady_s != usual_s]):
        raise InputError(
            f"{path}: some readings are {format_duration(usual)} apart and others "
            f"{format_duration(timedelta(seconds=int(others_s[0])))}. Split the file where the step changes, "
            "or set `interval` in ramp.toml if every reading covers the same time."
        )
    return usual
