"""What a weather file holds, for `ramp init`."""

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
    """The column or axis, or `attributes`. With None the source needs `available`, or else `issue_time`."""
    valid_time: str | list[str] | None
    lead: str | None
    """A column of leads, where there is none of valid times."""
    n_points: int
    """With more than one, the source needs `latitude` and `longitude`."""
    wind: tuple[str, ...]
    others: tuple[str, ...]
    is_grid: bool
    """A grid's axes are found again on reading, so they need no keys."""


def survey_weather(path: Path, source: WeatherSource | None = None) -> WeatherSurvey:
    source = source or WeatherSource(files=str(path))
    with unpacked(path) as plain:
        return _survey_grid(plain, source) if grid_format(plain) else _survey_table(plain, source)


def _sorted(names: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(filter(is_wind, names)), tuple(name for name in names if not is_wind(name))


def _survey_grid(path: Path, source: WeatherSource) -> WeatherSurvey:
    with open_fields(path) as fields:
        fields = grids.timed_fields(path, fields, source)
        issue, valid = grid_axes.find_times(fields[0], source)
        stated = None if issue is None else "attributes" if issue.name == valid.name else str(issue.name)
        wind, others = _sorted(list(dict.fromkeys(map(grids.field_name, fields))))
        return WeatherSurvey(
            stated, str(valid.name or "valid_time"), None, grid_axes.count_points(fields[0]), wind, others, True
        )


def _survey_table(path: Path, source: WeatherSource) -> WeatherSurvey:
    layout = find_layout(path, source)
    table, lead = layout.table, layout.lead
    issue = None if layout.issue is None else table.names[layout.issue].strip()
    valid = [table.names[place].strip() for place in (layout.valid.places if layout.valid else ())]
    if lead is None and not (issue and valid) and len(valid) < 2 and "valid" not in "".join(valid).lower():
        lead = table.first(LEAD_NAMES)
    if lead is not None:
        issue, valid = issue or valid[0], []
    naming, replaced = variables_to_columns(table, source)
    values, _ = read_variables(table, source, layout.taken | replaced | {naming, lead})
    wind, others = _sorted([name for name in values if np.isfinite(values[name]).any()])
    n_points = max(len(find_points(layout, source)[1]), 1)
    lead_name = None if lead is None else table.names[lead].strip()
    return WeatherSurvey(
        issue, valid[0] if len(valid) == 1 else valid or None, lead_name, n_points, wind, others, False
    )
