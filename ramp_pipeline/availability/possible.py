"""Possible power from measured power."""

import numpy as np

from ramp_pipeline.availability.messages import Restriction

LEAST_SHARE = 0.25
"""With less of the farm available, a reading says too little of the rest."""
_AT_LIMIT = 0.02  # of capacity: a controller keeps this close to its set-point
_AT_CEILING = 0.88  # of what is available: turbines at full output give at least this


def is_unknown(readings: np.ndarray, restriction: Restriction) -> np.ndarray:
    """Where a reading does not tell what the wind would give: at its limit, or with too little available."""
    is_held = (restriction.limit < restriction.share) & (readings >= restriction.limit - _AT_LIMIT)
    return is_held | (restriction.share < LEAST_SHARE)


def scaled(power: np.ndarray, restriction: Restriction) -> np.ndarray:
    """What the whole farm would give, if it did as the available part."""
    return np.minimum(power / np.maximum(restriction.share, LEAST_SHARE), 1)


def is_at_ceiling(readings: np.ndarray, restriction: Restriction) -> np.ndarray:
    """Where an outage or a limit accounts for a reading that stands still."""
    is_full = (restriction.share < 1) & (readings >= _AT_CEILING * restriction.share)
    return is_full | is_unknown(readings, restriction)
