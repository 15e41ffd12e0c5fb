"""Estimate possible power from measured power and the restriction in force. All are fractions of capacity."""

import numpy as np

from ramp_pipeline.availability.messages import Restriction

LEAST_SHARE = 0.25
"""If less than this share of the farm is available, a reading says too little about the whole farm."""
_AT_LIMIT = 0.02  # A controller keeps output within this fraction of capacity of its set-point.
_AT_CEILING = 0.88  # Turbines at full output give at least this share of the available capacity.


def is_unknown(readings: np.ndarray, restriction: Restriction) -> np.ndarray:
    """Mark the readings that do not show possible power, because the farm is at its limit or mostly unavailable."""
    is_held = (restriction.limit < restriction.share) & (readings >= restriction.limit - _AT_LIMIT)
    return is_held | (restriction.share < LEAST_SHARE)


def scaled(power: np.ndarray, restriction: Restriction) -> np.ndarray:
    """Scale power up to what the whole farm would give if all of it ran as the available part does."""
    return np.minimum(power / np.maximum(restriction.share, LEAST_SHARE), 1)


def is_at_ceiling(readings: np.ndarray, restriction: Restriction) -> np.ndarray:
    """Mark the readings for which an outage or a limit would explain why they stand still."""
    is_full = (restriction.share < 1) & (readings >= _AT_CEILING * restriction.share)
    return is_full | is_unknown(readings, restriction)
