"""Power against one quantity, as its mean in bins: a quick way to judge what that quantity says."""

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers, windows

BINS = 12  # Budget: the resolution at which a quantity is judged.
_CURVE_POINTS = 16  # Budget: the resolution of a power curve.


def binned_curve(values: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean value and the mean power in each of some equally full bins, for `np.interp`. NaN values are left out."""
    groups = np.array_split(np.argsort(values)[: np.isfinite(values).sum()], _CURVE_POINTS)
    return np.array([values[group].mean() for group in groups]), np.array([power[group].mean() for group in groups])


def explained_variance(values: np.ndarray, power: np.ndarray) -> float:
    """The variance of power's mean across bins of `values`."""
    bins = np.searchsorted(np.sort(values)[np.arange(1, BINS) * len(values) // BINS], values)
    means = np.bincount(bins, power) / np.maximum(np.bincount(bins), 1)
    return float(means[bins].var())


def measured_at(history: History, measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A series on the history's grid at these step numbers, and NaN beyond it."""
    return windows(measured, steps - step_numbers(history.times[:1], history.step), np.zeros(1, int))[:, 0]
