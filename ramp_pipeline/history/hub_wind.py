"""A weather source's wind speed at hub height."""

import numpy as np

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import columns_of
from ramp_pipeline.wind_names import components, ensemble_members, height_m, is_speed

_HUB_M = 100
_HIGHEST_M = 300  # A larger number in a variable's name is a pressure level, and not a height.
_SHEAR = 1 / 7  # the exponent of the power law


def hub_speed(feed: Weather) -> np.ndarray | None:
    """Return the wind speed at hub height in m/s for each of the source's rows, or None if it has no wind speed.

    The wind at the height nearest 100 m is scaled to 100 m by the power law, so a 10 m wind grows by 39%. A name that
    gives no height means hub height. Several members or points at that height are averaged.
    """
    v_of_u = components(feed.variables)
    without_member = {
        name: variable for member in ensemble_members(feed.variables) for variable, name in member.items()
    }
    heights_m = {}
    for name in [*v_of_u, *filter(is_speed, feed.variables)]:
        height = height_m(without_member.get(name, name)) or _HUB_M
        if height <= _HIGHEST_M:
            heights_m[name] = height
    if not heights_m:
        return None

    nearest_m = min(heights_m.values(), key=lambda height: abs(np.log(height / _HUB_M)))
    names = [name for name, height in heights_m.items() if height == nearest_m]
    v_names = [v_of_u[name] for name in names if name in v_of_u]
    columns = columns_of(feed, [*names, *v_names])
    speeds = [np.hypot(columns[name], columns[v_of_u[name]]) if name in v_of_u else columns[name] for name in names]
    return mean_of_known(np.array(speeds)) * (_HUB_M / nearest_m) ** _SHEAR


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Return the mean along the first axis, ignoring NaN. Where every value is NaN, it is NaN, with no warning."""
    if len(values) == 1:
        return values[0]
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
