"""Wind components that follow the axes of a grid, and the angle that turns them to east and north."""

import re
from typing import Any

import numpy as np

EASTWARD_NAMES = ("eastward_wind", "x_wind", "grid_eastward_wind")
NORTHWARD_NAMES = ("northward_wind", "y_wind", "grid_northward_wind")
"""CF's standard names of the two components. All but the first of each follow the grid."""
_ALONG_GRID = re.compile(r"([xy]|grid_(east|north)ward)_wind|wind_[xy](?![a-z])")
_ALONG_EARTH = re.compile(r"(east|north)ward|earth|zonal|meridional")
_WRF_WIND = re.compile(r"[uv](10|a)?")
_X_AXIS = re.compile(r"x[c\d]?|rlon|west_east.*|grid_longitude|projection_x.*")
_Y_AXIS = re.compile(r"y[c\d]?|rlat|south_north.*|grid_latitude|projection_y.*")


def follows_grid(field: Any) -> bool | None:
    """Whether a component lies along the grid's axis, not east or north. None where the file does not say."""
    name, attributes = str(field.name).lower(), field.attrs
    if "GRIB_uvRelativeToGrid" in attributes:
        return bool(attributes["GRIB_uvRelativeToGrid"] == 1)
    standard_name = str(attributes.get("standard_name", ""))
    if _ALONG_GRID.match(standard_name):
        return True
    described = " ".join(str(attributes.get(key, "")) for key in ("long_name", "description")).lower()
    if _ALONG_EARTH.search(standard_name) or ("grid" not in described and _ALONG_EARTH.search(f"{name} {described}")):
        return False
    is_wrf = "MAP_PROJ" in attributes or _stated_turn(field) is not None
    if _ALONG_GRID.match(name) or (is_wrf and _WRF_WIND.fullmatch(name)):
        return True
    return True if re.search(r"grid.relative|relative to (the )?(model )?grid", described) else None


def turn_at(field: Any, north: np.ndarray, east: np.ndarray, cell: dict[str, int]) -> float:
    """The angle from east to the grid's x axis, anticlockwise in radians, or NaN if the file does not show it.

    `north` and `east` are the positions of the points, with the dimensions of `cell` in its order.
    """
    if (stated := _stated_turn(field.isel(cell))) is not None:
        return float(np.arctan2(stated[0].mean(), stated[1].mean()))
    dims = list(cell)
    if len(dims) != 2:
        return np.nan
    is_x_first = _is_axis(field[dims[0]], "X", _X_AXIS) or _is_axis(field[dims[1]], "Y", _Y_AXIS)
    x_axis, y_axis = (0, 1) if is_x_first else (1, 0)
    for axis, angle_from_x in ((x_axis, 0.0), (y_axis, np.pi / 2)):
        if north.shape[axis] > 1:
            coordinate = field[dims[axis]].to_numpy()
            runs_backwards = coordinate.dtype.kind in "fiu" and coordinate[0] > coordinate[-1]
            return _direction(north, east, list(cell.values()), axis) + np.pi * runs_backwards - angle_from_x
    return np.nan


def _stated_turn(field: Any) -> tuple[Any, Any] | None:
    """WRF's sine and cosine of the angle."""
    known = {str(name).lower(): each for name, each in field.coords.items()}
    return (known["sinalpha"], known["cosalpha"]) if {"sinalpha", "cosalpha"} <= set(known) else None


def _is_axis(coordinate: Any, letter: str, names: re.Pattern[str]) -> bool:
    spellings = (coordinate.name, coordinate.attrs.get("standard_name"))
    return coordinate.attrs.get("axis") == letter or any(names.fullmatch(str(each).lower()) for each in spellings)


def _direction(north: np.ndarray, east: np.ndarray, cell: list[int], axis: int) -> float:
    """The angle from east to the line through the cell's two neighbours along one axis."""
    step = np.eye(2, dtype=int)[axis]
    before, after = (tuple(np.clip(cell + sign * step, 0, np.array(north.shape) - 1)) for sign in (-1, 1))
    eastward = ((east[after] - east[before] + 180) % 360 - 180) * np.cos(np.radians(north[tuple(cell)]))
    return float(np.arctan2(north[after] - north[before], eastward))
