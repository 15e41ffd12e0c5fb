"""Make the farms' expected power add up to the total's."""

import numpy as np


def reconcile(farms: np.ndarray, shares: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Shift `farms`, (farms, leads, issues), until their mean weighted by `shares` of capacity is `total`.

    The difference goes to the farms at middling output, whose forecasts are the least sure. What they cannot
    take is spread over the room that is left, so that every farm stays between 0 and 1.
    """
    farms = farms.astype(float)
    for last_resort in (False, True):
        gap = total - (shares * farms).sum(axis=0)
        room = np.where(gap > 0, 1 - farms, farms) if last_resort else farms * (1 - farms)
        farms = farms + room * (gap / np.maximum((shares * room).sum(axis=0), 1e-12)).clip(-1, 1)
    return farms.clip(0, 1)
