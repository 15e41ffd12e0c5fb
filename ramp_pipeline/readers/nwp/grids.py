"""Read weather from NetCDF and GRIB: each field at the farm's points, with a variable for each level.

A field is an `xarray.DataArray`. A column's name is the field's, then a suffix for its level, and then one for its
point if there are several, as in `u_100_53.935n_1.865e`.
"""

import re
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError, suggest
from ramp_pipeline.readers.file_facts import SEVERAL, Facts
from ramp_pipeline.readers.joining import HEIGHT, MEMBER
from ramp_pipeline.readers.nwp.grid_axes import count_points, find_places, find_times, is_unplaced_map
from ramp_pipeline.readers.nwp.grid_files import ARCHIVE_MEMBER, open_fields
from ramp_pipeline.readers.nwp.grid_winds import EASTWARD_NAMES, NORTHWARD_NAMES, follows_grid, turn_at
from ramp_pipeline.readers.nwp.points import choose_points
from ramp_pipeline.readers.nwp.rows import STORAGE_COLUMNS, Rows
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR, as_column
from ramp_pipeline.wind_names import components, is_bearing, is_wind

MAX_GRID_POINTS = 30_000_000
MAX_GRID_CELLS = 50_000_000
# GRIB's types of level, with what follows the level's number in a variable's name.
_LEVEL_UNITS = {"heightAboveGround": "", "isobaricInhPa": "hpa"}
# Where the grid is within this angle of east, it hardly matters which of the two the components follow.
_SLIGHT_TURN = np.radians(2)


@dataclass(frozen=True)
class _Column:
    """One variable at one level and point."""

    values: pd.Series
    turn: pd.Series
    """At each time, the angle in radians from east to the axis that a `u` component follows. NaN if unknown."""
    unit: str
    level_type: str | None
    member: str
    """The last file of the archive that added to it."""


def timed_fields(path: Path, fields: list[Any], source: WeatherSource) -> list[Any]:
    """Return the numeric fields that have valid times. If some have positions, only those are returned."""
    fields = [field for field in fields if field.dtype.kind in "fiu" and find_times(field, source)[1] is not None]
    if not fields:
        raise InputError(f"{path} has no variable along a time axis. Set `valid_time` in ramp.toml to the axis's name.")
    return [field for field in fields if find_places(field)] or fields


def field_name(field: Any) -> str:
    """Return the field's name in lower case, changed if it hides a direction or clashes with a stored column."""
    name = str(field.name).lower()
    if str(field.attrs.get("standard_name")).endswith("_direction") and not is_bearing(name):
        name = f"direction_{name}"
    return f"{name}_value" if name in STORAGE_COLUMNS else name


def read_rows(path: Path, source: WeatherSource) -> Rows:
    """Read the source's variables at the farm's points, with wind components turned to east and north."""
    wanted = [name.lower() for name in source.variables or ()]
    with open_fields(path) as fields:
        fields = timed_fields(path, fields, source)
        field_names = [field_name(field) for field in fields]
        standard_pairs = _standard_pairs(fields, field_names)
        if wanted:
            fields = _needed_fields(fields, wanted, components(field_names) | standard_pairs)
        by_variable_and_point = _read_columns(path, fields, source, _are_runs(fields, source))
    _require_variables(path, wanted, [name for name, _ in by_variable_and_point], field_names)

    columns = {name + point: column for (name, point), column in by_variable_and_point.items()}
    values = pd.concat({name: column.values for name, column in columns.items()}, axis=1, sort=True)
    notes = _turn_winds(values, columns, standard_pairs)
    times = _times_of(path, values.index)

    kept = [name + point for name, point in by_variable_and_point if not wanted or _is_asked_for(name, wanted)]
    values = values[kept].reset_index(drop=True)
    units = {name: column.unit for name, column in columns.items()}
    # Later steps know wind only by its name, so components that only a standard name reveals get a speed.
    for east, north in _pairs_among(kept, standard_pairs).items():
        values[f"speed_{east}"] = np.hypot(values[east], values[north])
        units[f"speed_{east}"] = units[east]
    return Rows(times, values, units=units, facts=Facts(labels=_file_labels(fields), notes=notes))


def _needed_fields(fields: list[Any], wanted: list[str], pairs: dict[str, str]) -> list[Any]:
    """Return the fields that the `wanted` variables come from. Both components are needed to turn either of them."""
    partners = pairs | {north: east for east, north in pairs.items()}
    needed = []
    for field in fields:
        name = field_name(field)
        if any(variable.startswith((name, partners.get(name, name))) for variable in wanted):
            needed.append(field)
    return needed


def _are_runs(fields: list[Any], source: WeatherSource) -> bool:
    """Return whether the fields are forecasts with issue times.

    Beside forecasts of the wind, an analysis of something else is their lead 0. An analysis of the wind makes the
    whole file an analysis.
    """
    analyses = [field for field in fields if find_times(field, source)[0] is None]
    if not analyses:
        return True
    has_wind_analysis = any(is_wind(field_name(field)) for field in analyses)
    return len(analyses) < len(fields) and not source.available and not has_wind_analysis


def _is_asked_for(variable: str, wanted: list[str]) -> bool:
    """Return whether `wanted` names the variable, with or without its level: `u_100` or `u`."""
    return variable in wanted or variable.rpartition("_")[0] in wanted


def _require_variables(path: Path, wanted: list[str], variables: list[str], field_names: list[str]) -> None:
    """Raise `InputError` for a `wanted` name that is none of the `variables` that were read."""
    for name in wanted:
        if not any(_is_asked_for(variable, [name]) for variable in variables):
            hint = suggest(name, variables or field_names)
            raise InputError(f"{path}: there is no variable '{name}'. {hint} Correct `variables` in ramp.toml.")


def _times_of(path: Path, index: pd.Index) -> pd.DataFrame:
    """Return the index's valid times, and any issue times, as columns in UTC."""
    times = pd.DataFrame({key: as_column(index.get_level_values(key).to_numpy()) for key in index.names})
    if not all(times[key].dt.year.between(FIRST_YEAR, LAST_YEAR).all() for key in times):
        raise InputError(f"{path} has times outside the years {FIRST_YEAR} to {LAST_YEAR}. Check its time axis.")
    return times


def _pairs_among(names: list[str], field_pairs: dict[str, str]) -> dict[str, str]:
    """Map each column of an eastward field in `field_pairs` to the northward column at the same level and point."""
    pairs = {}
    for east, north in field_pairs.items():
        for name in names:
            partner = north + name.removeprefix(east)
            if name.startswith(east) and partner in names:
                pairs[name] = partner
    return pairs


def _read_columns(
    path: Path, fields: list[Any], source: WeatherSource, are_runs: bool
) -> dict[tuple[str, str], _Column]:
    """Return a column for each field, level and chosen point, keyed by its name and its point's suffix."""
    columns: dict[tuple[str, str], _Column] = {}
    n_cells = 0
    for field in fields:
        unit = str(field.attrs.get("units", ""))
        level_type = field.attrs.get("GRIB_typeOfLevel")
        for point_suffix, point, turn in _at_points(path, field, source):
            n_cells += point.size
            if n_cells > MAX_GRID_CELLS:
                raise InputError(f"{path} is over the limit of {MAX_GRID_CELLS:,} values. Set `variables`.")
            for level, series in _by_level(point, source, are_runs).items():
                name = field_name(field) + level
                column = _Column(series, pd.Series(turn, series.index), unit, level_type, field.attrs[ARCHIVE_MEMBER])
                earlier = columns.get((name, point_suffix))
                if earlier and (earlier.member == column.member or earlier.level_type != level_type):
                    # Another field has this name, such as `u` at a height and `u` at a pressure level.
                    name += f"_{level_type or len(columns)}".lower()
                    earlier = columns.get((name, point_suffix))
                if earlier and earlier.member != column.member:
                    column = _joined(path, name, earlier, column)
                columns[name, point_suffix] = column
    return columns


def _joined(path: Path, name: str, earlier: _Column, later: _Column) -> _Column:
    """Join one variable from two files of an archive, such as two months. Where they overlap, they must agree."""
    first, second = earlier.values.dropna().align(later.values.dropna(), join="inner")
    if earlier.unit != later.unit or (first != second).any():
        raise InputError(
            f"{path}: {later.member} gives '{name}' in another unit than an earlier file, or other values for the same "
            "times. Unpack the archive into a folder, and name that."
        )
    return replace(
        later, values=later.values.combine_first(earlier.values), turn=later.turn.combine_first(earlier.turn)
    )


def _turn_winds(values: pd.DataFrame, columns: dict[str, _Column], standard_pairs: dict[str, str]) -> list[str]:
    """Turn each pair of components in `values` to east and north, in place.

    Returns a note for the user if the angle of some pair is unknown.
    """
    pairs = components(list(values)) | _pairs_among(list(columns), standard_pairs)
    unknown = []
    for east, north in pairs.items():
        if columns[east].turn.isna().any():
            unknown.append(f"'{east}' and '{north}'")
        elif columns[east].turn.any():
            turn = columns[east].turn.reindex(values.index).to_numpy()
            wind = (values[east].to_numpy() + 1j * values[north].to_numpy()) * np.exp(1j * turn)
            values[east] = wind.real
            values[north] = wind.imag
    return [
        f"{pair} are taken as east and north, but may follow the axes of the model's grid. The speed is right either "
        "way. For a true direction, export the points around the farm too, with the standard names x_wind and y_wind "
        "if they follow the grid, or else eastward_wind and northward_wind."
        for pair in unknown[:1]
    ]


def _standard_pairs(fields: list[Any], names: list[str]) -> dict[str, str]:
    """Map eastward to northward fields, for the components that only their CF standard names reveal."""
    paired_by_name = set(chain.from_iterable(components(names).items()))
    east = []
    north = []
    for field, name in zip(fields, names, strict=True):
        if name in paired_by_name:
            continue
        if field.attrs.get("standard_name") in EASTWARD_NAMES:
            east.append(name)
        elif field.attrs.get("standard_name") in NORTHWARD_NAMES:
            north.append(name)
    return dict(zip(east, north, strict=True)) if len(east) == len(north) else {}


def _file_labels(fields: list[Any]) -> dict[str, str]:
    """Return the ensemble member and the height that the whole file is of, for `Facts.labels`.

    Only NetCDF gives a height here. A GRIB field has its height in its name.
    """
    labels = {}
    for label, names in (
        (MEMBER, ("number", "realization", "member", "ensemble_member")),
        (HEIGHT, ("height", "level")),
    ):
        axes = [field[name] for field in fields for name in names if name in field.coords]
        if values := {SEVERAL if axis.ndim else str(axis.item()).removesuffix(".0") for axis in axes}:
            labels[label] = values.pop() if len(values) == 1 else SEVERAL
    return labels


def _at_points(path: Path, field: Any, source: WeatherSource) -> list[tuple[str, Any, float]]:
    """For each chosen point, return its suffix, the field there, and the angle that `_turn` gives."""
    if (places := find_places(field)) is None:
        if is_unplaced_map(field):
            raise InputError(
                f"{path} has no latitude and longitude for its projected grid, nor the pole of a rotated one. "
                "Export it with them."
            )
        return [("", _merge_versions(field), np.nan if follows_grid(field) else 0.0)]
    if count_points(field) > MAX_GRID_POINTS:
        raise InputError(f"{path} is over the limit of {MAX_GRID_POINTS:,} points. Cut it to the area around the farm.")
    sizes = {dim: field.sizes[dim] for axis in places for dim in axis.dims}
    north, east = (axis.variable.set_dims(sizes).to_numpy().astype(float) for axis in places)
    chosen = choose_points(path, north.ravel(), east.ravel(), source)
    cells = np.array([np.unravel_index(index, north.shape) for index in chosen], int)
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    # Only the smallest box that holds the chosen cells is loaded.
    box = field.isel({dim: slice(*ends) for dim, *ends in zip(sizes, low, high, strict=True)})
    if box.size > MAX_GRID_CELLS:
        raise InputError(f"{path} is over the limit of {MAX_GRID_CELLS:,} values. Lower `radius_km`, or split it.")
    box = _merge_versions(box.compute())
    points = []
    for suffix, cell in zip(chosen.values(), cells, strict=True):
        turn = _turn(field, places, north, east, dict(zip(sizes, cell, strict=True)))
        points.append((suffix, box.isel(dict(zip(sizes, cell - low, strict=True))), turn))
    return points


def _turn(field: Any, places: tuple[Any, Any], north: np.ndarray, east: np.ndarray, cell: dict[str, int]) -> float:
    """Return the angle in radians by which to turn the wind, or NaN where one may be needed but is unknown."""
    is_regular = places[0].ndim == places[1].ndim == 1 and places[0].dims != places[1].dims
    if is_regular:
        return 0.0
    follows = follows_grid(field)
    if follows is False:
        return 0.0
    turn = turn_at(field, north, east, cell)
    if follows is None:
        wrapped = np.angle(np.exp(1j * turn))  # from -pi to pi
        return np.nan if abs(wrapped) > _SLIGHT_TURN else 0.0
    return turn


def _merge_versions(field: Any) -> Any:
    """Merge ERA5's final (`expver` 1) and preliminary (5) data into one series. The final data wins."""
    if "expver" not in field.dims:
        return field
    ordered = field.sortby("expver")
    versions = (ordered.isel(expver=index, drop=True) for index in range(field.sizes["expver"]))
    return reduce(lambda final, preliminary: final.fillna(preliminary), versions)


def _by_level(point: Any, source: WeatherSource, are_runs: bool) -> dict[str, pd.Series]:
    """Split the field at one point into a series for each height, pressure level or ensemble member.

    The keys are the suffixes of the variables, such as `_100` or `_850hpa`. Each series is indexed by valid time, and
    first by issue time if `are_runs`.
    """
    issue, valid = find_times(point, source)
    axes = {"issue_time": (valid if issue is None else issue).variable} if are_runs else {}
    axes["valid_time"] = valid.variable
    time_sizes = {dim: point.sizes[dim] for axis in axes.values() for dim in axis.dims}
    index = pd.MultiIndex.from_arrays(
        [axis.set_dims(time_sizes).to_numpy().ravel() for axis in axes.values()], names=axes
    )
    level_dims = [dim for dim in point.dims if dim not in time_sizes]
    # A GRIB name such as u10 holds its level already.
    fixed_levels = [key for key in _LEVEL_UNITS if key in point.coords and not re.search(r"\d", point.name)]
    levels = {}
    for cell in np.ndindex(*(point.sizes[dim] for dim in level_dims)):
        level = point.isel(dict(zip(level_dims, cell, strict=True)))
        level_values = {key: level[key].item() for key in dict.fromkeys([*level_dims, *fixed_levels])}
        suffix = "".join(
            f"_{str(value).removesuffix('.0')}{_LEVEL_UNITS.get(key, '')}" for key, value in level_values.items()
        )
        series = pd.Series(level.variable.set_dims(time_sizes).to_numpy().ravel().astype(float), index)
        levels[suffix] = series.groupby(level=list(axes), sort=False).last()
    return levels
