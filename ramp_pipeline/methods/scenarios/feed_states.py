"""The four feed states: a forecast may have both weather and power, either alone, or neither.

The step predictor fits a path and errors for each state, and a forecast blends them by how far it trusts each feed.
"""

import numpy as np

N_STATES = 4
BOTH, WEATHER_ALONE, POWER_ALONE, NEITHER = range(N_STATES)


def state_weights(weather_trust: np.ndarray, power_trust: np.ndarray) -> np.ndarray:
    """Return the states' weights, which add up to 1, of shape (states, leads, issues).

    `weather_trust` has shape (leads, issues) and `power_trust` (issues,). Both run from 0 to 1.
    """
    weather, power = np.broadcast_arrays(weather_trust, power_trust)
    return np.stack([weather * power, weather * (1 - power), (1 - weather) * power, (1 - weather) * (1 - power)])
