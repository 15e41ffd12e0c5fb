"""Weather runs, from one file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats.compressed import unpacked
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.nwp import grids, weather_tables
from ramp_pipeline.readers.nwp.availability import bridge_runs, with_issue_times
from ramp_pipeline.readers.nwp.grid_files import grid_format
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.speed_units import convert_speeds, require_wind

MAX_VARIABLES, MAX_VALUES = 5_000, 100_000_000


def read_weather(path: Path, source: WeatherSource, measured: Sequence[PowerSource] = ()) -> pd.DataFrame:
    """The file's rows at the farm, with its `Facts`. Rows with the same times are left to `joining`.

    The columns are `issue_time` and `valid_time` (UTC), and a float column for each variable, with speeds in m/s. A
    table's variable keeps its spelling in `source.variables`, or else is named in lower case. One that would clash with
    a storage column gains the suffix `_value`. `measured` are the power sources that read this file too.
    """
    with unpacked(path) as plain:
        rows = (
            grids.read_rows(plain, source) if grid_format(plain) else weather_tables.read_rows(plain, source, measured)
        )
    if not source.variables:
        require_wind(path, rows.values)
    convert_speeds(path, rows, source)
    frame = _side_by_side(path, rows)
    if rows.are_ends:
        source = source.model_copy(update={"stamp": "end"})
    elif source.stamp == "start":
        frame["valid_time"] += source.interval or usual_interval(path, frame["valid_time"])
    frame = with_issue_times(path, frame, source)
    if source.assumes_issue_time:
        frame = bridge_runs(frame)
    return rows.facts.attach(frame.astype(dict.fromkeys(RUN_KEYS, "datetime64[us, UTC]")))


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
        part.set_index([*keys, part.groupby(keys).cumcount()]).add_suffix(str(label))
        for label, part in frame.groupby(rows.labels)
    ]
    return pd.concat(parts, axis=1, sort=True).copy().droplevel(-1).reset_index()


def usual_interval(path: Path, times: pd.Series) -> pd.Timedelta:
    steps = times.drop_duplicates().sort_values().diff().dropna()
    if steps.empty:
        raise InputError(f"{path} has one valid time, so its interval is unknown. Set `interval` in ramp.toml.")
    return steps.mode().iloc[0]
