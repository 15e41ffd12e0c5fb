"""Read weather runs from one file. The steps are in `nwp/`."""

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
from ramp_pipeline.readers.nwp.table_times import usual_interval

MAX_VARIABLES = 5_000
MAX_VALUES = 100_000_000


def read_weather(path: Path, source: WeatherSource, measured: Sequence[PowerSource] = ()) -> pd.DataFrame:
    """Return the file's weather at the farm, with its `Facts` attached.

    The columns are `issue_time` and `valid_time` (UTC), and a float column for each variable, with speeds in m/s. A
    table's variable keeps its spelling in `source.variables`, or else is named in lower case. One that would clash with
    a stored column gains the suffix `_value`. Rows with the same times are all returned, and `joining` settles them.

    `measured` are the power sources that read this file too. Their cells are never taken for weather.
    """
    with unpacked(path) as plain:
        if grid_format(plain):
            rows = grids.read_rows(plain, source)
        else:
            rows = weather_tables.read_rows(plain, source, measured)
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
    """Return the times and the values as one frame, with a column for each variable and label."""
    frame = pd.concat([rows.times, rows.values], axis=1)
    keys = list(rows.times)
    n_variables = rows.values.shape[1] * (1 if rows.labels is None else rows.labels.nunique())
    if n_variables > MAX_VARIABLES or n_variables * len(rows.times.drop_duplicates()) > MAX_VALUES:
        raise InputError(
            f"{path} is over the limit of {MAX_VARIABLES:,} variables or {MAX_VALUES:,} values. "
            "Set `variables`, or lower `radius_km`."
        )
    if rows.labels is None:
        return frame.reset_index(drop=True)
    parts = []
    for label, part in frame.groupby(rows.labels):
        repeat = part.groupby(keys).cumcount()  # keeps rows with the same times apart
        parts.append(part.set_index([*keys, repeat]).add_suffix(str(label)))
    return pd.concat(parts, axis=1, sort=True).copy().droplevel(-1).reset_index()
