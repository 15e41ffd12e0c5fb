"""A field's position and times, by the conventions of CF, GRIB and WRF."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.errors import NotADuration
from ramp_pipeline.readers.nwp.layout import ISSUE_NAMES, LATITUDE_NAMES, LEAD_NAMES, LONGITUDE_NAMES, VALID_NAMES

_NORTH, _EAST = (*LATITUDE_NAMES, "xlat"), (*LONGITUDE_NAMES, "xlong")
_NORTH_UNITS, _EAST_UNITS = re.compile(r"degrees?_?n(orth)?"), re.compile(r"degrees?_?e(ast)?")
_MAP_AXIS = re.compile(r"[xy][c\d]?|rlat|rlon|south_north.*|west_east.*|grid_l.*itude|projection_[xy].*")
_ISSUE_ATTRIBUTES = ("reference_date", *ISSUE_NAMES, "initialization_time", "SIMULATION_START_DATE")


def with_coordinates(dataset: Any) -> Any:
    """A NetCDF dataset in which all that says where and when is a coordinate."""
    if "Times" in dataset.data_vars and dataset["Times"].dtype.kind in "SU":  # WRF's, as text
        times = pd.to_datetime(dataset["Times"].to_numpy().astype(str), format="%Y-%m-%d_%H:%M:%S")
        dataset = dataset.assign_coords(valid_time=(dataset["Times"].dims, times))
    names = (*_NORTH, *_EAST, *ISSUE_NAMES, "xtime", "cosalpha", "sinalpha")
    dataset = dataset.set_coords(
        [
            name
            for name, each in dataset.items()
            if name.lower() in names or _has_units(each, _NORTH_UNITS) or _has_units(each, _EAST_UNITS)
        ]
    )
    poles = [each.attrs for each in dataset.variables.values() if "grid_north_pole_latitude" in each.attrs]
    rotated = [_coordinate(dataset, names, "fiu") for names in (("grid_latitude", "rlat"), ("grid_longitude", "rlon"))]
    if poles and all(each is not None for each in rotated) and find_places(dataset) is None:
        dataset = dataset.assign_coords(_unrotate(rotated[0].variable, rotated[1].variable, poles[0]))
    return dataset


def _unrotate(north: Any, east: Any, pole: dict[str, Any]) -> dict[str, Any]:
    north, east, tilt = np.radians(north), np.radians(east), np.radians(pole["grid_north_pole_latitude"])
    up = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(east) * np.cos(tilt)
    along = np.cos(north) * np.cos(east) * np.sin(tilt) - np.sin(north) * np.cos(tilt)
    turn = np.degrees(np.arctan2(np.cos(north) * np.sin(east), along))
    return {"latitude": np.degrees(np.arcsin(up)), "longitude": (turn + pole["grid_north_pole_longitude"]) % 360 - 180}


def _has_units(variable: Any, units: re.Pattern[str]) -> bool:
    return bool(units.fullmatch(str(variable.attrs.get("units", "")).lower()))


def _coordinate(field: Any, names: tuple[str, ...], kinds: str) -> Any:
    """The coordinate with the first of these names or standard names, and one of these kinds of type."""
    fitting = [each for each in field.coords.values() if each.dtype.kind in kinds]
    known = {each.attrs.get("standard_name"): each for each in fitting} | {each.name.lower(): each for each in fitting}
    return next((known[name.lower()] for name in names if name.lower() in known), None)


def find_places(field: Any) -> tuple[Any, Any] | None:
    """Its latitudes and longitudes."""
    found = []
    for names, units in ((_NORTH, _NORTH_UNITS), (_EAST, _EAST_UNITS)):
        by_units = (name for name, each in field.coords.items() if _has_units(each, units) and not _is_map_axis(each))
        if (axis := _coordinate(field, (*names, *by_units), "fiu")) is None:
            return None
        # WRF repeats them for every time.
        fixed = {dim: 0 for dim in axis.dims if dim == "Time" and (axis == axis.isel(Time=0, drop=True)).all()}
        found.append(axis.isel(fixed, drop=True))
    return found[0], found[1]


def _is_map_axis(axis: Any) -> bool:
    return any(_MAP_AXIS.fullmatch(str(name).lower()) for name in (axis.attrs.get("standard_name"), axis.name))


def is_unplaced_map(field: Any) -> bool:
    return find_places(field) is None and any(_is_map_axis(field[dim]) for dim in field.dims)


def count_points(field: Any) -> int:
    places = find_places(field) or ()
    return int(np.prod([field.sizes[dim] for dim in {dim for each in places for dim in each.dims}]))


def find_times(field: Any, source: WeatherSource) -> tuple[Any, Any]:
    """The issue times and the valid times. Either may be None."""
    issue = _coordinate(field, (source.issue_time, *ISSUE_NAMES, "reftime"), "M")
    valid = _coordinate(field, (*source.time_columns, *VALID_NAMES, "xtime"), "M")
    lead = _coordinate(field, (*filter(None, [source.lead]), "step", "forecast_period", *LEAD_NAMES), "mfiu")
    if lead is not None and lead.dtype.kind != "m":
        lead = _as_durations(lead, source)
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


def _as_durations(lead: Any, source: WeatherSource) -> Any:
    """Leads that are plain numbers, in their own unit or else in `lead_unit`."""
    try:
        unit = parse_duration(f"1{lead.attrs.get('units')}")
    except NotADuration:
        unit = parse_duration(f"1{source.lead_unit}")
    return lead.copy(data=np.round(lead.to_numpy() * unit.total_seconds()).astype("timedelta64[s]"))


def _stated_issue(valid: Any, attributes: dict[str, Any]) -> Any:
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
