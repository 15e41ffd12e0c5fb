"""Weather runs, from one file."""

from pathlib import Path

import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.nwp import grids, weather_tables
from ramp_pipeline.readers.nwp.availability import bridge_runs, with_issue_times
from ramp_pipeline.readers.nwp.grid_files import grid_format
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.speed_units import convert_speeds, require_wind

MAX_VARIABLES, MAX_VALUES = 5_000, 100_000_000


def read_weather(path: Path, source: WeatherSource) -> pd.DataFrame:
    """The file's rows at the farm. Of two rows with the same times, the later is to win.

    The columns are `issue_time` and `valid_time` (UTC), and a float column for each variable, with speeds in m/s. A
    table's variable keeps its spelling in `source.variables`, or else is named in lower case. One that would clash with
    a storage column gains the suffix `_value`. `attrs["set_aside"]` counts the bad rows left out.
    """
    rows = grids.read_rows(path, source) if grid_format(path) else weather_tables.read_rows(path, source)
    if not source.variables:
        require_wind(path, rows.values)
    convert_speeds(path, rows, source)
    frame = _side_by_side(path, rows)
    if source.stamp == "start":
        frame["valid_time"] += usual_interval(path, frame["valid_time"])
    frame = with_issue_times(path, frame, source)
    if source.assumes_issue_time:
        frame = bridge_runs(frame)
    frame = frame.astype(dict.fromkeys(("issue_time", "valid_time"), "datetime64[us, UTC]"))
    frame.attrs["set_aside"] = rows.set_aside
    return frame


def _side_by_side(path: Path, rows: Rows) -> pd.DataFrame:
    frame, keys = pd.concat([rows.times, rows.values], axis=1), list(rows.times)
    n_variables = rows.values.shape[1] * (1 if rows.labels is None else rows.labels.nunique())
    if n_variables > MAX_VARIABLES or n_variables * len(rows.times.drop_duplicates()) > MAX_VALUES:
        raise InputError(
            f"{path} is over the limit of {MAX_VARIABLES:,} variables or {MAX_VALUES:,} values. "
            "Set `variables`, or lower `radius_km`."
        )
    if rows.labels is None:
        return frame.reset_index(drop=True)
    parts = [
        part.drop_duplicates(keys, keep="last").set_index(keys).add_suffix(str(label))
        for label, part in frame.groupby(rows.labels)
    ]
    return pd.concat(parts, axis=1, sort=True).copy().reset_index()


def usual_interval(path: Path, times: pd.Series) -> pd.Timedelta:
    steps = times.drop_duplicates().sort_values().diff().dropna()
    if steps.empty:
        raise InputError(f"{path} has one valid time, so its interval is unknown. Export more of it.")
    return steps.mode().iloc[0]
