"""Attribute a ramp to the wind, a storm, an outage or a limit, by the capacity lost or regained in its window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.ramps.rules import Direction

WIND = "wind"
CAUSES = ("storm", "outage", "limit")
"""The causes other than the wind, in the order of the first axis of every array of losses."""
STORM, OUTAGE, LIMIT = range(len(CAUSES))
_SHARE_OF_RAMP = 0.5  # A loss causes a ramp if it changes by at least this share of the ramp's size.
_BEGUN = 0.1  # A change has begun once this share of it has happened.


def capacity_losses(
    restriction: Restriction, is_tripped: np.ndarray, is_flat: np.ndarray, readings: np.ndarray, stopped: np.ndarray
) -> np.ndarray:
    """Return the share of a farm's capacity that each of `CAUSES` takes away, with shape (causes, times).

    All inputs have shape (times,). `stopped` is the share that a storm has stopped. A trip counts as an outage of the
    whole farm, and flat output as a limit at the level of the reading.
    """
    share = np.where(is_tripped, 0, restriction.share)
    limit = np.where(is_flat, np.minimum(restriction.limit, readings), restriction.limit)
    return np.stack([np.nan_to_num(stopped), 1 - share, np.maximum(share - limit, 0)])


def loss_changes(losses: np.ndarray, direction: Direction, width: int) -> np.ndarray:
    """Return how much each loss grew (for a down ramp) or shrank (for an up ramp) in the window up to each time.

    `losses` has shape (causes, times), and the window is `width` steps long. The result has shape
    (causes, times - width), because the first `width` times have no whole window.
    """
    signed_losses = losses if direction == "down" else -losses
    windows = sliding_window_view(signed_losses, width + 1, axis=-1)
    return windows[..., -1] - windows.min(axis=-1)


def main_cause(changes: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """Name the cause of each ramp, given the `loss_changes` with shape (causes, ...) and the ramp's `size`.

    It is the cause whose loss changed most, if that change is at least half of `size`. Otherwise it is `WIND`.
    """
    is_large_enough = changes.max(axis=0) >= _SHARE_OF_RAMP * size
    largest_cause = np.array(CAUSES)[changes.argmax(axis=0)]
    return np.where(is_large_enough, largest_cause, WIND)


def sudden_changes(losses: np.ndarray, direction: Direction, size: float) -> np.ndarray:
    """Mark the times at which a sudden stop (for "down") or return (for "up") begins, with shape (times,).

    A change is sudden if a loss moves by at least half of the ramp's `size` in one step.
    """
    cause_by_step = main_cause(loss_changes(losses, direction, 1), size)
    is_sudden = np.r_[False, cause_by_step != WIND]
    was_sudden = np.r_[False, is_sudden[:-1]]
    return is_sudden & ~was_sudden


def change_begins(loss: np.ndarray, direction: Direction) -> int:
    """Return the last index of the series `loss` before it starts to grow (for "down") or to shrink (for "up")."""
    signed_loss = loss if direction == "down" else -loss
    lowest = signed_loss[:-1].min()
    whole_change = max(signed_loss[-1] - lowest, 0)
    has_not_begun = signed_loss[:-1] <= lowest + _BEGUN * whole_change
    return int(np.flatnonzero(has_not_begun)[-1])
