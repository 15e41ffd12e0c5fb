"""Make the farms' expected power add up to the total's."""

import numpy as np


def reconcile(farms: np.ndarray, shares: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return the farms' power, shifted so that its mean, weighted by their `shares` of capacity, equals `total`.

    `farms` has shape (farms, leads, issues), `shares` broadcasts to that, and `total` has shape (leads, issues).
    Every farm stays between 0 and 1.
    """

    def shift(power: np.ndarray, gap: np.ndarray, room: np.ndarray) -> np.ndarray:
        """Close the gap by moving each farm in proportion to its `room`, and by no more than that."""
        total_room = np.maximum((shares * room).sum(axis=0), 1e-12)
        return power + room * (gap / total_room).clip(-1, 1)

    # The gap goes first to the farms at middling output, whose forecasts are the least sure.
    farms = farms.astype(float)
    gap = total - (shares * farms).sum(axis=0)
    farms = shift(farms, gap, room=farms * (1 - farms))
    # What they cannot take is spread over all the room that is left.
    gap = total - (shares * farms).sum(axis=0)
    farms = shift(farms, gap, room=np.where(gap > 0, 1 - farms, farms))
    return farms.clip(0, 1)
