"""How fast errors change from hour to hour, which sets how many scenarios hold a ramp.

Showers make errors rough, and large weather systems make them smooth, so the past error paths of one season would
give too many ramps in another, or too few. Each forecast adapts them to the roughness of the last weeks' errors.
"""

from datetime import timedelta

import numpy as np

from ramp_pipeline.methods.scenarios.situation import MEMORY, Situation

SLOW_PART_H = 12  # Tuned: an error path's slow part is its mean over this many hours, and its fast part the rest.
_CHANGE_H = 2  # Tuned: the span over which an error's change is taken.
_MEMORY_H = MEMORY / timedelta(hours=1) - 24  # Derived: within what a forecast reads of the past.
_PRIOR_ERROR_HOURS = (
    5  # Tuned: the usual roughness counts as much as errors that add up to this many hours of capacity.
)
_FOLLOWING_POWER = 1.5  # Tuned: errors that are r times as rough scale the fast part of each path by r to this power.
_RANGE = (0.5, 1.5)  # Guard: the limits of that factor.
_FACTORS_PER_UNIT = 20  # Budget: factors are rounded to this, so that issue times share them.


def _changes_and_sizes(now: Situation) -> tuple[np.ndarray, np.ndarray]:
    """Of the weather's error, each (times,), and 0 where it is unknown at either end of the span."""
    lag, error, known = now.steps(_CHANGE_H), now.own.error, now.own.error_known
    before, was_known = (np.pad(series, (lag, 0))[:-lag] for series in (error, known))
    both_known = known * was_known
    return np.abs(error - before) * both_known, (np.abs(error) + np.abs(before)) / 2 * both_known


def usual_roughness(now: Situation) -> float:
    """The mean change of an error over its mean size. It is 0 where no error is known."""
    changes, sizes = _changes_and_sizes(now)
    return float(changes.sum() / max(sizes.sum(), 1e-9))


def roughness_factor(now: Situation, usual: float) -> np.ndarray:
    """(issues,): the factor on the fast part of each error path. It is 1 where errors are as rough as `usual`."""
    if not usual:
        return np.ones(len(now.rows), np.float32)
    changes, sizes = (now.trailing_sum(series, _MEMORY_H) for series in _changes_and_sizes(now))
    prior = now.steps(_PRIOR_ERROR_HOURS)
    recent = (changes + prior * usual) / (sizes + prior)
    factor = ((recent / usual) ** _FOLLOWING_POWER).clip(*_RANGE)
    return (np.rint(factor * _FACTORS_PER_UNIT) / _FACTORS_PER_UNIT).astype(np.float32)
