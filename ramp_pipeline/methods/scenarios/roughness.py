"""Adapt the scenarios to how fast errors have lately changed from hour to hour, which is their roughness.

Roughness sets how many scenarios hold a ramp. Showers make errors rough, and large weather systems make them smooth, so
the past error paths of one season would give too many ramps in another, or too few.
"""

from datetime import timedelta

import numpy as np

from ramp_pipeline.methods.scenarios.issue_inputs import MEMORY, IssueInputs

SLOW_PART_H = 12  # Tuned: an error path's slow part is its mean over this many hours, and its fast part the rest.
_CHANGE_H = 2  # Tuned: the span over which an error's change is taken.
_MEMORY_H = MEMORY / timedelta(hours=1) - 24  # Derived: within what a forecast reads of the past.
# Tuned: the usual roughness counts as much as recent errors that add up to this many hours of capacity.
_PRIOR_ERROR_HOURS = 5
_EXPONENT = 1.5  # Tuned: errors that are r times as rough scale the fast part of each path by r to this power.
_FACTOR_RANGE = (0.5, 1.5)  # Guard: the limits of that factor.
_FACTORS_PER_UNIT = 20  # Budget: factors are rounded to twentieths, so that issue times share them.


def _changes_and_sizes(inputs: IssueInputs) -> tuple[np.ndarray, np.ndarray]:
    """Return the absolute change in the weather's error over `_CHANGE_H`, and its mean size at the two ends.

    Both have shape (times,), and are 0 where the error is unknown at either end.
    """
    lag = inputs.steps(_CHANGE_H)
    error = inputs.recent.error
    is_known = inputs.recent.error_known
    error_before = np.pad(error, (lag, 0))[:-lag]
    was_known = np.pad(is_known, (lag, 0))[:-lag]
    both_known = is_known * was_known
    changes = np.abs(error - error_before) * both_known
    sizes = (np.abs(error) + np.abs(error_before)) / 2 * both_known
    return changes, sizes


def usual_roughness(inputs: IssueInputs) -> float:
    """Return the whole history's roughness: the error's mean change over its mean size, or 0 if none is known."""
    changes, sizes = _changes_and_sizes(inputs)
    return float(changes.sum() / max(sizes.sum(), 1e-9))


def roughness_factor(inputs: IssueInputs, usual: float) -> np.ndarray:
    """Return the factor on the fast part of the error paths, of shape (issues,).

    It is 1 where the last weeks' errors were as rough as `usual`, and everywhere if `usual` is 0.
    """
    if not usual:
        return np.ones(len(inputs.rows), np.float32)
    changes, sizes = (inputs.trailing_sum(series, _MEMORY_H) for series in _changes_and_sizes(inputs))
    prior = inputs.steps(_PRIOR_ERROR_HOURS)
    recent = (changes + prior * usual) / (sizes + prior)
    factor = ((recent / usual) ** _EXPONENT).clip(*_FACTOR_RANGE)
    return (np.rint(factor * _FACTORS_PER_UNIT) / _FACTORS_PER_UNIT).astype(np.float32)
