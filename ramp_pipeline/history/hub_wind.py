"""A weather source's wind speed at hub height."""

import numpy as np

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import columns_of
from ramp_pipeline.wind_names import components, ensemble_members, height_m, is_speed

_HUB_M, _HIGHEST_M = 100, 300  # a larger number in a name is a pressure level
_SHEAR = 1 / 7


def hub_speed(feed: Weather) -> np.ndarray | None:
    """In m/s, for each of the source's rows. None where it has no wind speed.

    It is the wind at the height nearest 100 m, taken there by the power law: a 10 m wind grows by 39%. A name that
    gives no height means hub height. Several members or points at that height are averaged.
    """
    pairs = components(feed.variables)
    variable_of = {name: kind for member in ensemble_members(feed.variables) for kind, name in member.items()}
    speeds = [*pairs, *filter(is_speed, feed.variables)]
    heights = {name: height_m(variable_of.get(name, name)) or _HUB_M for name in speeds}
    if not (heights := {name: height for name, height in heights.items() if height <= _HIGHEST_M}):
        return None
    nearest = min(heights.values(), key=lambda height: abs(np.log(height / _HUB_M)))
    names = [name for name, height in heights.items() if height == nearest]
    columns = columns_of(feed, [*names, *(pairs[name] for name in names if name in pairs)])
    found = [np.hypot(columns[name], columns[pairs[name]]) if name in pairs else columns[name] for name in names]
    return mean_of_known(np.array(found)) * (_HUB_M / nearest) ** _SHEAR


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Along the first axis. NaN where none is known."""
    if len(values) == 1:
        return values[0]
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
