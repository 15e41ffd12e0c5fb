"""Weather on a grid: the fields at the farm's points, with a variable for each level."""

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

MAX_GRID_POINTS, MAX_GRID_CELLS = 30_000_000, 50_000_000
_LEVEL_UNITS = {"heightAboveGround": "", "isobaricInhPa": "hpa"}
_SLIGHT_TURN = np.radians(2)


@dataclass(frozen=True)
class _Column:
    """One variable at one level and point."""

    values: pd.Series
    turn: pd.Series
    """At each time, the angle from east to the axis that the variable follows if it is a wind's first component."""
    unit: str
    level_type: str | None
    member: str
    """The last file of the archive that added to it."""


def timed_fields(path: Path, fields: list[Any], source: WeatherSource) -> list[Any]:
    """The fields of numbers that have valid times, without those that only describe the grid."""
    fields = [each for each in fields if each.dtype.kind in "fiu" and find_times(each, source)[1] is not None]
    if not fields:
        raise InputError(f"{path} has no variable along a time axis. Set `valid_time` in ramp.toml to the axis's name.")
    return [each for each in fields if find_places(each)] or fields


def field_name(field: Any) -> str:
    name = str(field.name).lower()
    if str(field.attrs.get("standard_name")).endswith("_direction") and not is_bearing(name):
        name = f"direction_{name}"
    return f"{name}_value" if name in STORAGE_COLUMNS else name


def read_rows(path: Path, source: WeatherSource) -> Rows:
    with open_fields(path) as fields:
        fields = timed_fields(path, fields, source)
        wanted = [name.lower() for name in source.variables or ()]
        names = [field_name(field) for field in fields]
        # Both components are needed to turn either of them.
        pairs = components(names) | (by_standard_name := _standard_pairs(fields, names))
        partner = pairs | {north: east for east, north in pairs.items()}
        fields = [
            field
            for field, name in zip(fields, names, strict=True)
            if not wanted or any(each.startswith((name, partner.get(name, name))) for each in wanted)
        ]
        analyses = [field for field in fields if find_times(field, source)[0] is None]
        # Beside forecasts of the wind, an analysis is their lead 0. An analysis of the wind makes all of it one.
        are_runs = not analyses or (
            len(analyses) < len(fields)
            and not source.available
            and not any(is_wind(field_name(each)) for each in analyses)
        )
        found = _read_columns(path, fields, source, are_runs)
    units = {key: column.unit for key, column in found.items()}
    for name in wanted:
        if not any(name in (each, each.rpartition("_")[0]) for each, _ in units):
            hint = suggest(name, [each for each, _ in units] or names)
            raise InputError(f"{path}: there is no variable '{name}'. {hint} Correct `variables` in ramp.toml.")
    columns = {"".join(key): column for key, column in found.items()}
    values = pd.concat({name: column.values for name, column in columns.items()}, axis=1, sort=True)
    notes = _turn_winds(values, columns, by_standard_name)
    kept = [name + place for name, place in units if not wanted or {name, name.rpartition("_")[0]} & set(wanted)]
    times = pd.DataFrame({key: as_column(values.index.get_level_values(key).to_numpy()) for key in values.index.names})
    if not all(times[key].dt.year.between(FIRST_YEAR, LAST_YEAR).all() for key in times):
        raise InputError(f"{path} has times outside the years {FIRST_YEAR} to {LAST_YEAR}. Check its time axis.")
    by_name, values = {"".join(key): unit for key, unit in units.items()}, values[kept].reset_index(drop=True)
    for east, north in by_standard_name.items():  # Later steps know wind only by its name.
        for name in [name for name in kept if name.startswith(east) and north + name.removeprefix(east) in kept]:
            values[f"speed_{name}"] = np.hypot(values[name], values[north + name.removeprefix(east)])
            by_name[f"speed_{name}"] = by_name[name]
    return Rows(times, values, units=by_name, facts=Facts(labels=_file_labels(fields), notes=notes))


def _read_columns(
    path: Path, fields: list[Any], source: WeatherSource, are_runs: bool
) -> dict[tuple[str, str], _Column]:
    """A column for each variable and level, and each chosen point."""
    columns: dict[tuple[str, str], _Column] = {}
    n_cells = 0
    for field in fields:
        unit, level_type = str(field.attrs.get("units", "")), field.attrs.get("GRIB_typeOfLevel")
        for place, point, turn in _at_points(path, field, source):
            if (n_cells := n_cells + point.size) > MAX_GRID_CELLS:
                raise InputError(f"{path} is over the limit of {MAX_GRID_CELLS:,} values. Set `variables`.")
            for level, series in _by_level(point, source, are_runs).items():
                name = field_name(field) + level
                column = _Column(series, pd.Series(turn, series.index), unit, level_type, field.attrs[ARCHIVE_MEMBER])
                earlier = columns.get((name, place))
                if earlier and (earlier.member == column.member or earlier.level_type != level_type):
                    name += f"_{level_type or len(columns)}".lower()
                    earlier = columns.get((name, place))
                is_continued = earlier and earlier.member != column.member
                columns[name, place] = _joined(path, name, earlier, column) if earlier and is_continued else column
    return columns


def _joined(path: Path, name: str, earlier: _Column, later: _Column) -> _Column:
    """One variable from two files of an archive, such as two months or two leads."""
    first, second = earlier.values.dropna().align(later.values.dropna(), join="inner")
    if earlier.unit != later.unit or (first != second).any():
        raise InputError(
            f"{path}: {later.member} gives '{name}' in another unit than an earlier file, or other values for the same "
            "times. Unpack the archive into a folder, and name that."
        )
    return replace(
        later, values=later.values.combine_first(earlier.values), turn=later.turn.combine_first(earlier.turn)
    )


def _turn_winds(values: pd.DataFrame, columns: dict[str, _Column], by_standard_name: dict[str, str]) -> list[str]:
    """Turn each pair of components to east and north, in place. The result is a note on those that could not be."""
    pairs = components(list(values))
    for east, north in by_standard_name.items():
        partners = {name: north + name.removeprefix(east) for name in columns if name.startswith(east)}
        pairs |= {name: partner for name, partner in partners.items() if partner in columns}
    unknown = []
    for east, north in pairs.items():
        if columns[east].turn.isna().any():
            unknown.append(f"'{east}' and '{north}'")
        elif columns[east].turn.any():
            turn = columns[east].turn.reindex(values.index).to_numpy()
            wind = (values[east].to_numpy() + 1j * values[north].to_numpy()) * np.exp(1j * turn)
            values[east], values[north] = wind.real, wind.imag
    return [
        f"{pair} are taken as east and north, but may follow the axes of the model's grid. The speed is right either "
        "way. For a true direction, export the points around the farm too, with the standard names x_wind and y_wind "
        "if they follow the grid, or else eastward_wind and northward_wind."
        for pair in unknown[:1]
    ]


def _standard_pairs(fields: list[Any], names: list[str]) -> dict[str, str]:
    """The components that only their CF standard names show to be such."""
    known = set(chain.from_iterable(components(names).items()))
    east, north = (
        [
            name
            for field, name in zip(fields, names, strict=True)
            if field.attrs.get("standard_name") in kinds and name not in known
        ]
        for kinds in (EASTWARD_NAMES, NORTHWARD_NAMES)
    )
    return dict(zip(east, north, strict=True)) if len(east) == len(north) else {}


def _file_labels(fields: list[Any]) -> dict[str, str]:
    """The member, and in NetCDF the height, that the whole file is of. A GRIB field has its height in its name."""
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
    """Each chosen point's suffix, its values, and the angle from east to the axis that its `u` follows."""
    if (places := find_places(field)) is None:
        if is_unplaced_map(field):
            raise InputError(
                f"{path} has no latitude and longitude for its projected grid, nor the pole of a rotated one. "
                "Export it with them."
            )
        return [("", _merge_versions(field), np.nan if follows_grid(field) else 0.0)]
    if count_points(field) > MAX_GRID_POINTS:
        raise InputError(f"{path} is over the limit of {MAX_GRID_POINTS:,} points. Cut it to the area around the farm.")
    sizes = {dim: field.sizes[dim] for each in places for dim in each.dims}
    north, east = (each.variable.set_dims(sizes).to_numpy().astype(float) for each in places)
    chosen = choose_points(path, north.ravel(), east.ravel(), source)
    cells = np.array([np.unravel_index(each, north.shape) for each in chosen], int)
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    box = field.isel({dim: slice(*ends) for dim, *ends in zip(sizes, low, high, strict=True)})
    if box.size > MAX_GRID_CELLS:
        raise InputError(f"{path} is over the limit of {MAX_GRID_CELLS:,} values. Lower `radius_km`, or split it.")
    box, points = _merge_versions(box.compute()), []
    for label, cell in zip(chosen.values(), cells, strict=True):
        turn = _turn(field, places, north, east, dict(zip(sizes, cell, strict=True)))
        points.append((label, box.isel(dict(zip(sizes, cell - low, strict=True))), turn))
    return points


def _turn(field: Any, places: tuple[Any, Any], north: np.ndarray, east: np.ndarray, cell: dict[str, int]) -> float:
    """The angle by which to turn the wind, or NaN where one may be needed but is not known."""
    is_regular = places[0].ndim == places[1].ndim == 1 and places[0].dims != places[1].dims
    if is_regular or (follows := follows_grid(field)) is False:
        return 0.0
    turn = turn_at(field, north, east, cell)
    if follows is None:
        return np.nan if abs(np.angle(np.exp(1j * turn))) > _SLIGHT_TURN else 0.0
    return turn


def _merge_versions(field: Any) -> Any:
    """ERA5's final (1) and preliminary (5) data as one series. The final wins."""
    if "expver" not in field.dims:
        return field
    ordered = field.sortby("expver")
    versions = (ordered.isel(expver=place, drop=True) for place in range(field.sizes["expver"]))
    return reduce(lambda final, preliminary: final.fillna(preliminary), versions)


def _by_level(point: Any, source: WeatherSource, are_runs: bool) -> dict[str, pd.Series]:
    """A series for each height, pressure level or member, by the suffix that it gives its variable."""
    issue, valid = find_times(point, source)
    axes = {"issue_time": (valid if issue is None else issue).variable} if are_runs else {}
    axes["valid_time"] = valid.variable
    sizes = {dim: point.sizes[dim] for each in axes.values() for dim in each.dims}
    index = pd.MultiIndex.from_arrays([each.set_dims(sizes).to_numpy().ravel() for each in axes.values()], names=axes)
    others = [dim for dim in point.dims if dim not in sizes]
    # A GRIB name such as u10 holds its level already.
    single = [key for key in _LEVEL_UNITS if key in point.coords and not re.search(r"\d", point.name)]
    levels = {}
    for cell in np.ndindex(*(point.sizes[dim] for dim in others)):
        level = point.isel(dict(zip(others, cell, strict=True)))
        marks = {key: level[key].item() for key in dict.fromkeys([*others, *single])}
        label = "".join(f"_{str(mark).removesuffix('.0')}{_LEVEL_UNITS.get(key, '')}" for key, mark in marks.items())
        series = pd.Series(level.variable.set_dims(sizes).to_numpy().ravel().astype(float), index)
        levels[label] = series.groupby(level=list(axes), sort=False).last()
    return levels
