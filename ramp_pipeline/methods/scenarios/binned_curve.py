"""A simple power curve from bin means, which is a quick way to judge how well one weather quantity predicts power."""

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers, windows

BINS = 12  # Budget: the number of bins in `explained_variance`.
_CURVE_POINTS = 16  # Budget: the number of bins in `binned_curve`.


def binned_curve(values: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of `values` and the mean of `power` in each of 16 equally full bins of `values`.

    The two results are the points of a curve, as `np.interp` takes them. Rows whose value is NaN are left out.
    """
    n_known = np.isfinite(values).sum()
    ascending = np.argsort(values)[:n_known]  # NaN sorts last
    bins = np.array_split(ascending, _CURVE_POINTS)
    mean_values = np.array([values[rows].mean() for rows in bins])
    mean_power = np.array([power[rows].mean() for rows in bins])
    return mean_values, mean_power


def explained_variance(values: np.ndarray, power: np.ndarray) -> float:
    """Return how much of the variance of `power` is explained by its means in equally full bins of `values`."""
    edges = np.sort(values)[np.arange(1, BINS) * len(values) // BINS]
    bin_of_row = np.searchsorted(edges, values)
    bin_means = np.bincount(bin_of_row, power) / np.maximum(np.bincount(bin_of_row), 1)
    return float(bin_means[bin_of_row].var())


def measured_at(history: History, measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Look up `measured`, a series on the history's grid, at these step numbers. Steps off the grid give NaN."""
    rows = steps - step_numbers(history.times[:1], history.step)
    return windows(measured, rows, np.zeros(1, int))[:, 0]
