"""Find a gridded field's positions and times, by the conventions of CF, GRIB and WRF.

A field is an `xarray.DataArray`. It is typed as `Any`, since xarray is an optional dependency.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.errors import NotADuration
from ramp_pipeline.readers.nwp.layout import ISSUE_NAMES, LATITUDE_NAMES, LEAD_NAMES, LONGITUDE_NAMES, VALID_NAMES

_LATITUDES = (*LATITUDE_NAMES, "xlat")
_LONGITUDES = (*LONGITUDE_NAMES, "xlong")
_NORTH_UNITS = re.compile(r"degrees?_?n(orth)?")
_EAST_UNITS = re.compile(r"degrees?_?e(ast)?")
# The name of an axis of a projected or rotated grid, whose values are no true latitudes or longitudes.
_MAP_AXIS = re.compile(r"[xy][c\d]?|rlat|rlon|south_north.*|west_east.*|grid_l.*itude|projection_[xy].*")
_ISSUE_ATTRIBUTES = ("reference_date", *ISSUE_NAMES, "initialization_time", "SIMULATION_START_DATE")


def with_coordinates(dataset: Any) -> Any:
    """Return the NetCDF dataset with each variable that gives a position or a time made a coordinate.

    A rotated grid that has no true latitudes and longitudes gets them from its pole.
    """
    if "Times" in dataset.data_vars and dataset["Times"].dtype.kind in "SU":  # WRF's, as text
        times = pd.to_datetime(dataset["Times"].to_numpy().astype(str), format="%Y-%m-%d_%H:%M:%S")
        dataset = dataset.assign_coords(valid_time=(dataset["Times"].dims, times))
    coordinate_names = (*_LATITUDES, *_LONGITUDES, *ISSUE_NAMES, "xtime", "cosalpha", "sinalpha")
    coordinates = [
        name
        for name, variable in dataset.items()
        if name.lower() in coordinate_names or _has_units(variable, _NORTH_UNITS) or _has_units(variable, _EAST_UNITS)
    ]
    dataset = dataset.set_coords(coordinates)

    poles = [variable.attrs for variable in dataset.variables.values() if "grid_north_pole_latitude" in variable.attrs]
    rotated_north = _coordinate(dataset, ("grid_latitude", "rlat"), "fiu")
    rotated_east = _coordinate(dataset, ("grid_longitude", "rlon"), "fiu")
    if poles and rotated_north is not None and rotated_east is not None and find_places(dataset) is None:
        dataset = dataset.assign_coords(_unrotate(rotated_north.variable, rotated_east.variable, poles[0]))
    return dataset


def _unrotate(north: Any, east: Any, pole: dict[str, Any]) -> dict[str, Any]:
    """Return the true `latitude` and `longitude` of a grid with a rotated pole. All angles are in degrees."""
    north = np.radians(north)
    east = np.radians(east)
    pole_latitude = np.radians(pole["grid_north_pole_latitude"])
    # Each point as a unit vector, with z towards the true north pole.
    x = np.cos(north) * np.cos(east) * np.sin(pole_latitude) - np.sin(north) * np.cos(pole_latitude)
    y = np.cos(north) * np.sin(east)
    z = np.sin(north) * np.sin(pole_latitude) + np.cos(north) * np.cos(east) * np.cos(pole_latitude)
    longitude = (np.degrees(np.arctan2(y, x)) + pole["grid_north_pole_longitude"]) % 360 - 180
    return {"latitude": np.degrees(np.arcsin(z)), "longitude": longitude}


def _has_units(variable: Any, units: re.Pattern[str]) -> bool:
    return bool(units.fullmatch(str(variable.attrs.get("units", "")).lower()))


def _coordinate(field: Any, names: tuple[str, ...], kinds: str) -> Any:
    """Return the coordinate with the first of these names or CF standard names, or None.

    `kinds` are the NumPy dtype kinds that it may have: `fiu` for numbers, `M` for times and `m` for durations.
    """
    candidates = [coordinate for coordinate in field.coords.values() if coordinate.dtype.kind in kinds]
    by_name = {coordinate.attrs.get("standard_name"): coordinate for coordinate in candidates}
    by_name |= {coordinate.name.lower(): coordinate for coordinate in candidates}
    return next((by_name[name.lower()] for name in names if name.lower() in by_name), None)


def find_places(field: Any) -> tuple[Any, Any] | None:
    """Return the field's coordinates of latitude and longitude, or None if it lacks either."""
    axes = []
    for names, units in ((_LATITUDES, _NORTH_UNITS), (_LONGITUDES, _EAST_UNITS)):
        by_units = (
            name
            for name, coordinate in field.coords.items()
            if _has_units(coordinate, units) and not _is_map_axis(coordinate)
        )
        if (axis := _coordinate(field, (*names, *by_units), "fiu")) is None:
            return None
        # WRF repeats them for every time.
        fixed = {dim: 0 for dim in axis.dims if dim == "Time" and (axis == axis.isel(Time=0, drop=True)).all()}
        axes.append(axis.isel(fixed, drop=True))
    return axes[0], axes[1]


def _is_map_axis(axis: Any) -> bool:
    return any(_MAP_AXIS.fullmatch(str(name).lower()) for name in (axis.attrs.get("standard_name"), axis.name))


def is_unplaced_map(field: Any) -> bool:
    """Return whether the field is on a projected or rotated grid, and has no latitudes and longitudes."""
    return find_places(field) is None and any(_is_map_axis(field[dim]) for dim in field.dims)


def count_points(field: Any) -> int:
    """Return the number of the field's points. A field with no positions counts as one."""
    places = find_places(field) or ()
    dims = {dim for axis in places for dim in axis.dims}
    return int(np.prod([field.sizes[dim] for dim in dims]))


def find_times(field: Any, source: WeatherSource) -> tuple[Any, Any]:
    """Return the field's issue times and valid times, as xarray arrays.

    The issue times are None for an analysis, or where the file does not give them. Both are None if there are no valid
    times.
    """
    issue = _coordinate(field, (source.issue_time, *ISSUE_NAMES, "reftime"), "M")
    valid = _coordinate(field, (*source.time_columns, *VALID_NAMES, "xtime"), "M")
    lead = _coordinate(field, (*filter(None, [source.lead]), "step", "forecast_period", *LEAD_NAMES), "mfiu")
    if lead is not None and lead.dtype.kind != "m":
        lead = _as_durations(lead, source)
    if lead is not None and valid is not None and not set(lead.dims) <= set(valid.dims):
        # A time that does not vary with the lead is no valid time, whatever its name.
        if issue is None:
            issue = valid
        valid = None
    if lead is not None and issue is not None and (valid is None or valid.name == issue.name):
        valid = issue + lead
    if valid is None:
        return None, None
    if issue is None:
        return _stated_issue(valid, field.attrs | valid.attrs), valid
    is_analysis = (valid == issue).all() and (valid.size > 1 or source.available)
    return (None, valid) if is_analysis else (issue, valid)


def _as_durations(lead: Any, source: WeatherSource) -> Any:
    """Convert leads that are plain numbers to durations, by their own unit or else by `lead_unit`."""
    try:
        unit = parse_duration(f"1{lead.attrs.get('units')}")
    except NotADuration:
        unit = parse_duration(f"1{source.lead_unit}")
    return lead.copy(data=np.round(lead.to_numpy() * unit.total_seconds()).astype("timedelta64[s]"))


def _stated_issue(valid: Any, attributes: dict[str, Any]) -> Any:
    """Return the issue time that an attribute states, in the shape of `valid`, or None."""
    # wgrib2 gives a reference date to analyses and to mixed runs too, and says so here.
    if re.search("^analyses|variable", str(attributes.get("reference_time_description"))):
        return None
    for key in _ISSUE_ATTRIBUTES:
        stated = attributes.get(key)
        if isinstance(stated, str) and re.match(r"\d{4}\D?\d\d\D?\d\d", stated):
            time = pd.to_datetime(stated.replace("_", " "), utc=True, errors="coerce")
            if pd.notna(time):
                return valid.copy(data=np.full(valid.shape, time.tz_localize(None).to_datetime64()))
    return None
