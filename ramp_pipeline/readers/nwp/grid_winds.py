"""Find whether wind components follow the axes of their grid, and the angle that turns them to east and north."""

import re
from typing import Any

import numpy as np

EASTWARD_NAMES = ("eastward_wind", "x_wind", "grid_eastward_wind")
NORTHWARD_NAMES = ("northward_wind", "y_wind", "grid_northward_wind")
"""CF's standard names of the two components. All but the first of each follow the grid."""
_ALONG_GRID = re.compile(r"([xy]|grid_(east|north)ward)_wind|wind_[xy](?![a-z])")
_ALONG_EARTH = re.compile(r"(east|north)ward|earth|zonal|meridional")
# WRF's names for components, which follow its grid.
_WRF_WIND = re.compile(r"[uv](10|a)?")
_X_AXIS = re.compile(r"x[c\d]?|rlon|west_east.*|grid_longitude|projection_x.*")
_Y_AXIS = re.compile(r"y[c\d]?|rlat|south_north.*|grid_latitude|projection_y.*")


def follows_grid(field: Any) -> bool | None:
    """Return True if a component lies along the grid's axis, False if east or north, and None if unknown."""
    name = str(field.name).lower()
    attributes = field.attrs
    if "GRIB_uvRelativeToGrid" in attributes:
        return bool(attributes["GRIB_uvRelativeToGrid"] == 1)
    standard_name = str(attributes.get("standard_name", ""))
    if _ALONG_GRID.match(standard_name):
        return True
    description = " ".join(str(attributes.get(key, "")) for key in ("long_name", "description")).lower()
    is_called_east_or_north = "grid" not in description and _ALONG_EARTH.search(f"{name} {description}")
    if _ALONG_EARTH.search(standard_name) or is_called_east_or_north:
        return False
    is_wrf = "MAP_PROJ" in attributes or _stated_turn(field) is not None
    if _ALONG_GRID.match(name) or (is_wrf and _WRF_WIND.fullmatch(name)):
        return True
    return True if re.search(r"grid.relative|relative to (the )?(model )?grid", description) else None


def turn_at(field: Any, north: np.ndarray, east: np.ndarray, cell: dict[str, int]) -> float:
    """Return the angle from east to the grid's x axis at one cell, anticlockwise in radians, or NaN if unknown.

    `cell` gives the cell's index along each dimension. `north` and `east` are the latitudes and longitudes of all
    points, with their dimensions in that order.
    """
    if (stated := _stated_turn(field.isel(cell))) is not None:
        sine, cosine = stated
        return float(np.arctan2(sine.mean(), cosine.mean()))
    dims = list(cell)
    if len(dims) != 2:
        return np.nan
    is_x_first = _is_axis(field[dims[0]], "X", _X_AXIS) or _is_axis(field[dims[1]], "Y", _Y_AXIS)
    x_axis, y_axis = (0, 1) if is_x_first else (1, 0)
    for axis, angle_from_x in ((x_axis, 0.0), (y_axis, np.pi / 2)):
        if north.shape[axis] > 1:
            coordinate = field[dims[axis]].to_numpy()
            runs_backwards = coordinate.dtype.kind in "fiu" and coordinate[0] > coordinate[-1]
            direction = _direction(north, east, list(cell.values()), axis)
            return direction + np.pi * runs_backwards - angle_from_x
    return np.nan


def _stated_turn(field: Any) -> tuple[Any, Any] | None:
    """Return the sine and the cosine of the angle, where the file gives them as WRF does."""
    by_name = {str(name).lower(): coordinate for name, coordinate in field.coords.items()}
    return (by_name["sinalpha"], by_name["cosalpha"]) if {"sinalpha", "cosalpha"} <= set(by_name) else None


def _is_axis(coordinate: Any, letter: str, names: re.Pattern[str]) -> bool:
    """Return whether the coordinate is the axis `X` or `Y`, by its attribute `axis` or by its name."""
    spellings = (coordinate.name, coordinate.attrs.get("standard_name"))
    return coordinate.attrs.get("axis") == letter or any(names.fullmatch(str(name).lower()) for name in spellings)


def _direction(north: np.ndarray, east: np.ndarray, cell: list[int], axis: int) -> float:
    """Return the angle in radians from east to the line through the cell's two neighbours along one axis."""
    step = np.eye(2, dtype=int)[axis]
    last = np.array(north.shape) - 1
    before = tuple(np.clip(cell - step, 0, last))
    after = tuple(np.clip(cell + step, 0, last))
    longitude_change = (east[after] - east[before] + 180) % 360 - 180
    eastward = longitude_change * np.cos(np.radians(north[tuple(cell)]))
    northward = north[after] - north[before]
    return float(np.arctan2(northward, eastward))
