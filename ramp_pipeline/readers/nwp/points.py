"""Which of a file's points stand for the farm."""

from pathlib import Path

import numpy as np

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError

MAX_POINTS = 500
_EARTH_RADIUS_KM = 6371.0


def choose_points(path: Path, latitude: np.ndarray, longitude: np.ndarray, source: WeatherSource) -> dict[int, str]:
    """The chosen points' positions in the arrays, nearest first, each with the suffix for its variables."""
    if source.latitude is None or source.longitude is None:
        if len(latitude) > 1:
            raise InputError(
                f"{path} holds {len(latitude):,} points. Set the farm's `latitude` and `longitude` in this "
                "[[farms.weather]] table to use the nearest, and `radius_km` to use all around it."
            )
        return {0: ""}
    km = distances_km(latitude, longitude, source)
    nearest, limit = int(km.argmin()), source.radius_km or source.max_distance_km
    if km[nearest] > limit:
        raise InputError(
            f"{path}: the nearest point, at {latitude[nearest]:.3f}, {_signed(longitude[nearest]):.3f}, is "
            f"{km[nearest]:,.0f} km from the farm. Check `latitude` and `longitude` (south and west are negative), "
            f"or raise `{'radius_km' if source.radius_km else 'max_distance_km'}` from {limit:g}."
        )
    if not source.radius_km:
        return {nearest: ""}
    within = np.flatnonzero(km <= limit)
    if len(within) > MAX_POINTS:
        raise InputError(f"{path}: {len(within):,} points are over the limit of {MAX_POINTS}. Lower `radius_km`.")
    return {int(each): f"_{place_name(latitude[each], longitude[each])}" for each in within[km[within].argsort()]}


def distances_km(latitude: np.ndarray, longitude: np.ndarray, source: WeatherSource) -> np.ndarray:
    """From the farm, whose position must be known."""
    north, here = np.radians(latitude), np.radians(source.latitude or 0)
    east = np.radians(longitude - (source.longitude or 0))
    haversine = np.sin((north - here) / 2) ** 2 + np.cos(north) * np.cos(here) * np.sin(east / 2) ** 2
    return np.nan_to_num(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))), nan=np.inf)


def _signed(longitude: float) -> float:
    return (longitude + 180) % 360 - 180


def place_name(north: float, east: float) -> str:
    east = _signed(east)
    # Named by place, a variable keeps its meaning when a later file covers another area.
    return f"{abs(north):.3f}{'s' if north < 0 else 'n'}_{abs(east):.3f}{'w' if east < 0 else 'e'}"
