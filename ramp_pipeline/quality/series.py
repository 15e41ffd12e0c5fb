"""Shifts, fills and rolling windows on arrays of the shape (steps,). None of them reads ahead.

pandas has these too, but a live step cleans every farm, and its overhead would add up.
"""

import numpy as np


def before(values: np.ndarray, first: float | bool = np.nan) -> np.ndarray:
    """Return `values` delayed by one step. The first step gets `first`."""
    return np.concatenate([[first], values])[:-1]


def steps_since(marked: np.ndarray) -> np.ndarray:
    """Return, for each step, the number of steps since the last one that is `marked`, or else since the first step."""
    steps = np.arange(len(marked))
    return steps - np.maximum.accumulate(steps * marked)


def hold(power: np.ndarray, steps: int) -> np.ndarray:
    """Return `power` with the last reading carried through the first `steps` of each gap."""
    age = steps_since(~np.isnan(power))
    return np.where(age <= steps, power[np.arange(len(power)) - age], np.nan)


def trailing(values: np.ndarray, width: int, pick: np.ufunc, unknown: float | None = None) -> np.ndarray:
    """Return, for each step, the least or the greatest of the last `width` values.

    `pick` is `np.minimum` or `np.maximum`. The values before the first step are taken to be `unknown`, which by default
    is False for booleans and NaN for numbers.
    """
    if unknown is None:
        unknown = False if values.dtype == bool else np.nan
    picked = np.concatenate([np.full(width - 1, unknown), values])
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)  # each pass can double the span
        picked = pick(picked[:-shift], picked[shift:])
        covered += shift
    return picked


def trailing_count(marked: np.ndarray, widths: np.ndarray | int) -> np.ndarray:
    """Return, for each step, the sum of the last `widths` values. `widths` is one number, or one for each step."""
    running_sums = np.concatenate([[0], np.cumsum(marked)])
    window_starts = np.maximum(np.arange(1, len(running_sums)) - widths, 0)
    return running_sums[1:] - running_sums[window_starts]
