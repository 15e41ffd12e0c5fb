"""Steps on a series of readings, as arrays: a live step cleans every farm, and pandas' overhead would add up."""

import numpy as np


def before(values: np.ndarray, first: float | bool = np.nan) -> np.ndarray:
    """Each step's value of the step before."""
    return np.concatenate([[first], values])[:-1]


def steps_since(marked: np.ndarray) -> np.ndarray:
    """Since the last marked step, or else since the first."""
    steps = np.arange(len(marked))
    return steps - np.maximum.accumulate(steps * marked)


def hold(power: np.ndarray, steps: int) -> np.ndarray:
    """Carry the last reading through the first `steps` of each gap."""
    age = steps_since(~np.isnan(power))
    return np.where(age <= steps, power[np.arange(len(power)) - age], np.nan)
