"""What a weather file holds, for `ramp init`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.readers.nwp import grids, weather_tables
from ramp_pipeline.readers.nwp.grid_files import grid_format, open_fields
from ramp_pipeline.readers.nwp.speed_units import is_wind


@dataclass(frozen=True)
class WeatherSurvey:
    """What a file holds, as far as can be told with no settings."""

    issue_time: str | None
    """The column or axis, or `attributes`. With None the source needs `available`, or else `issue_time`."""
    valid_time: str | None
    lead: str | None
    """A column of leads, where there is none of valid times."""
    n_points: int
    """With more than one, the source needs `latitude` and `longitude`."""
    wind: tuple[str, ...]
    others: tuple[str, ...]
    is_grid: bool
    """A grid's axes are found again on reading, so they need no keys."""


def survey_weather(path: Path) -> WeatherSurvey:
    source = WeatherSource(files=str(path))
    times: list[str | None]
    if is_grid := bool(grid_format(path)):
        with open_fields(path) as fields:
            fields = grids.timed_fields(path, fields, source)
            issue, valid = grids.find_times(fields[0], source)
            stated = None if issue is None else "attributes" if issue.name == valid.name else str(issue.name)
            times, n_points = [stated, str(valid.name or "valid_time"), None], grids.count_points(fields[0])
            names = list(dict.fromkeys(map(grids.field_name, fields)))
    else:
        layout = weather_tables.find_layout(path, source)
        columns = [layout.issue, layout.valid, None]
        lead = weather_tables.first_column(layout.table, weather_tables.LEAD_NAMES)
        times = [None if column is None else layout.table.names[column].strip() for column in columns]
        if lead is not None and None in times[:2] and "valid" not in (times[1] or "").lower():
            times = [times[0] or times[1], None, layout.table.names[lead].strip()]
        n_points = max(len(weather_tables.find_points(layout, source)[1]), 1)
        values, _ = weather_tables.read_variables(layout, source)
        names = [name for name in values if name != (times[2] or "").lower() and np.isfinite(values[name]).any()]
    wind = tuple(filter(is_wind, names))
    others = tuple(name for name in names if name not in wind)
    return WeatherSurvey(times[0], times[1], times[2], n_points, wind, others, is_grid)
