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


def trailing(values: np.ndarray, width: int, pick: np.ufunc, unknown: float | None = None) -> np.ndarray:
    """The `np.minimum` or `np.maximum` of the last `width` values. Earlier ones are NaN, False or `unknown`."""
    if unknown is None:
        unknown = False if values.dtype == bool else np.nan
    picked, covered = np.concatenate([np.full(width - 1, unknown), values]), 1
    while shift := min(covered, width - covered):  # each pass doubles the span
        picked, covered = pick(picked[:-shift], picked[shift:]), covered + shift
    return picked


def trailing_count(marked: np.ndarray, widths: np.ndarray | int) -> np.ndarray:
    """The sum of the last `widths` values, which may differ from step to step."""
    sums = np.concatenate([[0], np.cumsum(marked)])
    return sums[1:] - sums[np.maximum(np.arange(1, len(sums)) - widths, 0)]
