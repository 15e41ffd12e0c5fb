"""Why a ramp comes, or came: by the capacity that was lost or regained within its window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.ramps.rules import Direction

WIND = "wind"
CAUSES = ("storm", "outage", "limit")
"""The other causes, in the order of the first axis of losses."""
STORM, OUTAGE, LIMIT = range(len(CAUSES))
_SHARE_OF_RAMP = 0.5
_BEGUN = 0.1  # of a change


def capacity_losses(
    restriction: Restriction, is_tripped: np.ndarray, is_flat: np.ndarray, readings: np.ndarray, stopped: np.ndarray
) -> np.ndarray:
    """(causes, times): the share of capacity that each cause takes. A trip is an outage, flat output a limit."""
    share = np.where(is_tripped, 0, restriction.share)
    limit = np.where(is_flat, np.minimum(restriction.limit, readings), restriction.limit)
    return np.stack([np.nan_to_num(stopped), 1 - share, np.maximum(share - limit, 0)])


def loss_changes(losses: np.ndarray, direction: Direction, width: int) -> np.ndarray:
    """How much of each loss came (for a down ramp) or went (for an up ramp) in the `width` steps up to each time.

    `losses` is (causes, times), and the result lacks its first `width` times.
    """
    windows = sliding_window_view(losses if direction == "down" else -losses, width + 1, axis=-1)
    return windows[..., -1] - windows.min(axis=-1)


def main_cause(changes: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """The cause with the largest of the (causes, ...) `changes`, if that is half the ramp's `size`; else the wind."""
    return np.where(changes.max(axis=0) >= _SHARE_OF_RAMP * size, np.array(CAUSES)[changes.argmax(axis=0)], WIND)


def sudden_changes(losses: np.ndarray, direction: Direction, size: float) -> np.ndarray:
    """(times,): where a loss comes or goes by half a ramp's `size` in one step, and did not in the step before."""
    is_sudden = np.r_[False, main_cause(loss_changes(losses, direction, 1), size) != WIND]
    return is_sudden & ~np.r_[False, is_sudden[:-1]]


def change_begins(loss: np.ndarray, direction: Direction) -> int:
    """The last place in `loss` before most of its coming, for a down ramp, or of its going."""
    signed = loss if direction == "down" else -loss
    lowest = signed[:-1].min()
    return int(np.flatnonzero(signed[:-1] <= lowest + _BEGUN * max(signed[-1] - lowest, 0))[-1])
