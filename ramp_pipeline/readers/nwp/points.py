"""Choose which of a file's points stand for the farm."""

from pathlib import Path

import numpy as np

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError

MAX_POINTS = 500
_EARTH_RADIUS_KM = 6371.0


def choose_points(path: Path, latitude: np.ndarray, longitude: np.ndarray, source: WeatherSource) -> dict[int, str]:
    """Map the index of each chosen point to the suffix for its variables, nearest first.

    `latitude` and `longitude` are in degrees, with one entry for each point. With `radius_km`, every point that near is
    chosen. Otherwise only the nearest is, and its suffix is empty.
    """
    if source.latitude is None or source.longitude is None:
        if len(latitude) > 1:
            raise InputError(
                f"{path} holds {len(latitude):,} points. Set the farm's `latitude` and `longitude` in this "
                "[[farms.weather]] table to use the nearest, and `radius_km` to use all around it."
            )
        return {0: ""}
    km = distances_km(latitude, longitude, source)
    nearest = int(km.argmin())
    limit = source.radius_km or source.max_distance_km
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
    nearest_first = within[km[within].argsort()]
    return {int(point): f"_{place_name(latitude[point], longitude[point])}" for point in nearest_first}


def distances_km(latitude: np.ndarray, longitude: np.ndarray, source: WeatherSource) -> np.ndarray:
    """Return each point's great-circle distance from the farm, or infinity where its position is missing.

    The source must have `latitude` and `longitude`.
    """
    north = np.radians(latitude)
    farm_north = np.radians(source.latitude or 0)
    east_of_farm = np.radians(longitude - (source.longitude or 0))
    haversine = (
        np.sin((north - farm_north) / 2) ** 2 + np.cos(north) * np.cos(farm_north) * np.sin(east_of_farm / 2) ** 2
    )
    return np.nan_to_num(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))), nan=np.inf)


def _signed(longitude: float) -> float:
    """Return the longitude in degrees from -180 to 180."""
    return (longitude + 180) % 360 - 180


def place_name(north: float, east: float) -> str:
    """Return a name for a latitude and a longitude, such as `53.935n_1.865e`."""
    east = _signed(east)
    # Named by place, a variable keeps its meaning when a later file covers another area.
    return f"{abs(north):.3f}{'s' if north < 0 else 'n'}_{abs(east):.3f}{'w' if east < 0 else 'e'}"
