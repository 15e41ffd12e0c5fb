"""Weather on a grid: the fields at the farm's points, with a variable for each level."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError, suggest
from ramp_pipeline.readers.nwp.grid_files import open_fields
from ramp_pipeline.readers.nwp.points import choose_points
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.weather_tables import (
    ISSUE_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    STORAGE_COLUMNS,
    VALID_NAMES,
)
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR, as_column

MAX_GRID_POINTS, MAX_GRID_CELLS = 30_000_000, 50_000_000
_LEVEL_UNITS = {"heightAboveGround": "", "isobaricInhPa": "hpa"}


def _coordinate(field: Any, names: tuple[str, ...], kinds: str) -> Any:
    """The coordinate with the first of these names or standard names, and one of these kinds of type."""
    fitting = [each for each in field.coords.values() if each.dtype.kind in kinds]
    known = {each.attrs.get("standard_name"): each for each in fitting} | {each.name.lower(): each for each in fitting}
    return next((known[name.lower()] for name in names if name.lower() in known), None)


def find_places(field: Any) -> tuple[Any, Any] | None:
    north, east = (_coordinate(field, names, "fiu") for names in (LATITUDE_NAMES, LONGITUDE_NAMES))
    return None if north is None or east is None else (north, east)


def count_points(field: Any) -> int:
    places = find_places(field) or ()
    return int(np.prod([field.sizes[dim] for dim in {dim for each in places for dim in each.dims}]))


def find_times(field: Any, source: WeatherSource) -> tuple[Any, Any]:
    """The issue times and the valid times. Either may be None."""
    issue = _coordinate(field, (source.issue_time, *ISSUE_NAMES, "reftime"), "M")
    valid = _coordinate(field, (source.valid_time, *VALID_NAMES), "M")
    lead = _coordinate(field, (source.lead or "step", "forecast_period", "lead_time", "lead"), "m")
    if lead is not None and valid is not None and not set(lead.dims) <= set(valid.dims):
        issue, valid = valid if issue is None else issue, None
    if lead is not None and issue is not None and (valid is None or valid.name == issue.name):
        valid = issue + lead
    if valid is None:
        return None, None
    if issue is None:
        return _stated_issue(valid, field.attrs | valid.attrs), valid
    is_analysis = (valid == issue).all() and (valid.size > 1 or source.available)
    return None if is_analysis else issue, valid


def _stated_issue(valid: Any, attributes: dict[str, Any]) -> Any:
    # wgrib2 gives a reference date to analyses and to mixed runs too, and says so here.
    if re.search("^analyses|variable", str(attributes.get("reference_time_description"))):
        return None
    for key in ("reference_date", *ISSUE_NAMES, "initialization_time"):
        stated = attributes.get(key)
        if isinstance(stated, str) and re.match(r"\d{4}\D?\d\d\D?\d\d", stated):
            time = pd.to_datetime(stated, utc=True, errors="coerce")
            if pd.notna(time):
                return valid.copy(data=np.full(valid.shape, time.tz_localize(None).to_datetime64()))
    return None


def timed_fields(path: Path, fields: list[Any], source: WeatherSource) -> list[Any]:
    """The fields of numbers that have valid times, without those that only describe the grid."""
    fields = [each for each in fields if each.dtype.kind in "fiu" and find_times(each, source)[1] is not None]
    if not fields:
        raise InputError(f"{path} has no variable along a time axis. Set `valid_time` in ramp.toml to the axis's name.")
    return [each for each in fields if find_places(each)] or fields


def field_name(field: Any) -> str:
    name = str(field.name).lower()
    if str(field.attrs.get("standard_name")).endswith("_direction") and not re.search(r"^wd|direction|^dir", name):
        name = f"direction_{name}"
    return f"{name}_value" if name in STORAGE_COLUMNS else name


def read_rows(path: Path, source: WeatherSource) -> Rows:
    with open_fields(path) as fields:
        fields = timed_fields(path, fields, source)
        wanted = [name.lower() for name in source.variables or ()]
        names = [field_name(field) for field in fields]
        # Both components are needed to turn either of them.
        fields = [
            field
            for field, name in zip(fields, names, strict=True)
            if not wanted or any(each.startswith((name, _partner(name))) for each in wanted)
        ]
        columns: dict[str, pd.Series] = {}
        units: dict[tuple[str, str], str] = {}
        turns, n_cells = {}, 0
        for field in fields:
            for place, point, turn in _at_points(path, field, source):
                if (n_cells := n_cells + point.size) > MAX_GRID_CELLS:
                    raise InputError(f"{path} is over the limit of {MAX_GRID_CELLS:,} values. Set `variables`.")
                for level, series in _by_level(point, source).items():
                    name = field_name(field) + level
                    if (name, place) in units:
                        name += f"_{field.attrs.get('GRIB_typeOfLevel', len(units))}".lower()
                    columns[name + place] = series
                    units[name, place], turns[name + place] = str(field.attrs.get("units", "")), turn
    for name in wanted:
        if not any(name in (each, each.rpartition("_")[0]) for each, _ in units):
            hint = suggest(name, [each for each, _ in units] or names)
            raise InputError(f"{path}: there is no variable '{name}'. {hint} Correct `variables` in ramp.toml.")
    values = pd.concat(columns, axis=1, sort=True)
    _turn_to_north(values, turns)
    kept = [name + place for name, place in units if not wanted or {name, name.rpartition("_")[0]} & set(wanted)]
    times = pd.DataFrame({key: as_column(values.index.get_level_values(key).to_numpy()) for key in values.index.names})
    if not all(times[key].dt.year.between(FIRST_YEAR, LAST_YEAR).all() for key in times):
        raise InputError(f"{path} has times outside the years {FIRST_YEAR} to {LAST_YEAR}. Check its time axis.")
    return Rows(times, values[kept].reset_index(drop=True), units={"".join(key): unit for key, unit in units.items()})


def _at_points(path: Path, field: Any, source: WeatherSource) -> list[tuple[str, Any, float]]:
    """Each chosen point's suffix, its values, and the angle from east to the axis that its `u` follows."""
    if (places := find_places(field)) is None:
        if {"x", "y"} & set(field.dims):
            raise InputError(f"{path} has no latitude and longitude for its grid. Export it with them.")
        return [("", field, 0.0)]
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
    box = box.compute()
    follows_grid = field.attrs.get("GRIB_uvRelativeToGrid") == 1 and places[0].ndim == 2
    return [
        (label, box.isel(dict(zip(sizes, cell - low, strict=True))), _turn(north, east, *cell) if follows_grid else 0.0)
        for label, cell in zip(chosen.values(), cells, strict=True)
    ]


def _turn(north: np.ndarray, east: np.ndarray, row: int, column: int) -> float:
    before, after = (row, max(column - 1, 0)), (row, min(column + 1, north.shape[1] - 1))
    eastward = ((east[after] - east[before] + 180) % 360 - 180) * np.cos(np.radians(north[row, column]))
    return float(np.arctan2(north[after] - north[before], eastward))


def _partner(name: str) -> str:
    return {"u": "v", "v": "u"}.get(name[0], name[0]) + name[1:]


def _turn_to_north(values: pd.DataFrame, turns: dict[str, float]) -> None:
    for name, turn in turns.items():
        if turn and name.startswith("u") and _partner(name) in values:
            wind = (values[name].to_numpy() + 1j * values[_partner(name)].to_numpy()) * np.exp(1j * turn)
            values[name], values[_partner(name)] = wind.real, wind.imag


def _by_level(point: Any, source: WeatherSource) -> dict[str, pd.Series]:
    """A series for each height, pressure level or member, by the suffix that it gives its variable."""
    found = dict(zip(("issue_time", "valid_time"), find_times(point, source), strict=True))
    axes = {key: each.variable for key, each in found.items() if each is not None}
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
        levels[label] = series[~index.duplicated(keep="last")]
    return levels
