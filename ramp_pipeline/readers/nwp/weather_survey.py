"""Describe what a weather file holds, so that `ramp init` can draft its settings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.readers.formats.compressed import unpacked
from ramp_pipeline.readers.nwp import grid_axes, grids
from ramp_pipeline.readers.nwp.grid_files import grid_format, open_fields
from ramp_pipeline.readers.nwp.layout import LEAD_NAMES, find_layout
from ramp_pipeline.readers.nwp.variables import read_variables, variables_to_columns
from ramp_pipeline.readers.nwp.weather_tables import find_points
from ramp_pipeline.wind_names import is_wind


@dataclass(frozen=True)
class WeatherSurvey:
    """What a file holds, as far as can be told before its variables are chosen."""

    issue_time: str | None
    """The name of the column or axis, or `attributes` if a grid's attributes give the time.

    If it is None, the source needs `available` or `issue_time`.
    """
    valid_time: str | list[str] | None
    lead: str | None
    """A column of leads, where there is none of valid times."""
    n_points: int
    """The number of points. With more than one, the source needs `latitude` and `longitude`."""
    wind: tuple[str, ...]
    others: tuple[str, ...]
    """The names of the variables that are not in `wind`."""
    is_grid: bool
    """Whether it is NetCDF or GRIB. A grid's axes are found again on reading, so they need no keys."""


def survey_weather(path: Path, source: WeatherSource | None = None) -> WeatherSurvey:
    """Describe the file at `path`. `source` may give keys for reading it, such as `sheet` or `encoding`."""
    source = source or WeatherSource(files=str(path))
    with unpacked(path) as plain:
        return _survey_grid(plain, source) if grid_format(plain) else _survey_table(plain, source)


def _wind_and_others(names: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(filter(is_wind, names)), tuple(name for name in names if not is_wind(name))


def _survey_grid(path: Path, source: WeatherSource) -> WeatherSurvey:
    """Describe a NetCDF or GRIB file. Its first field stands for the times and the points of all."""
    with open_fields(path) as fields:
        fields = grids.timed_fields(path, fields, source)
        issue, valid = grid_axes.find_times(fields[0], source)
        issue_name = None
        if issue is not None:
            issue_name = "attributes" if issue.name == valid.name else str(issue.name)
        wind, others = _wind_and_others(list(dict.fromkeys(map(grids.field_name, fields))))
        return WeatherSurvey(
            issue_time=issue_name,
            valid_time=str(valid.name or "valid_time"),
            lead=None,
            n_points=grid_axes.count_points(fields[0]),
            wind=wind,
            others=others,
            is_grid=True,
        )


def _survey_table(path: Path, source: WeatherSource) -> WeatherSurvey:
    """Describe a table. Variables that have no value at all are left out."""
    layout = find_layout(path, source)
    table = layout.table
    lead = layout.lead
    issue = None if layout.issue is None else table.names[layout.issue].strip()
    valid = [table.names[column].strip() for column in (layout.valid.positions if layout.valid else ())]
    # A single column of times, which is not called valid, may hold the issue times for a column of leads.
    has_valid_times = (issue and valid) or len(valid) >= 2 or "valid" in "".join(valid).lower()
    if lead is None and not has_valid_times:
        lead = table.first(LEAD_NAMES)
    if lead is not None:
        issue = issue or valid[0]
        valid = []
    name_column, replaced = variables_to_columns(table, source)
    values, _ = read_variables(table, source, layout.taken | replaced | {name_column, lead})
    wind, others = _wind_and_others([name for name in values if np.isfinite(values[name]).any()])
    _, latitudes, _ = find_points(layout, source)
    return WeatherSurvey(
        issue_time=issue,
        valid_time=valid[0] if len(valid) == 1 else valid or None,
        lead=None if lead is None else table.names[lead].strip(),
        n_points=max(len(latitudes), 1),
        wind=wind,
        others=others,
        is_grid=False,
    )
