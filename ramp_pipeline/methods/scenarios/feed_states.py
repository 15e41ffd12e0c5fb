"""The four states of the feeds. Each has its own path and errors, and a forecast blends them."""

import numpy as np

N_STATES = 4
BOTH, WEATHER_ALONE, POWER_ALONE, NEITHER = range(N_STATES)


def state_weights(weather_trust: np.ndarray, power_trust: np.ndarray) -> np.ndarray:
    """How much each state counts, as (states, leads, issues), from trusts of (leads, issues) and (issues,)."""
    weather, power = np.broadcast_arrays(weather_trust, power_trust)
    return np.stack([weather * power, weather * (1 - power), (1 - weather) * power, (1 - weather) * (1 - power)])
