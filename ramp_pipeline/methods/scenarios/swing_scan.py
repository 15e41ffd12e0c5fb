"""The default rule, `swing`, on every scenario in one pass. It gives the same sums as `ramps.rules.margins` would."""

import numpy as np

from ramp_pipeline.learners.compiled import compiled


@compiled
def swing_sums(past: np.ndarray, members: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Over the members: the count of margins above 0, and the sums of all, of their squares and of those above 0.

    `past` is (window, issues), `members` (leads, issues, members) and `thresholds` (directions, issues).
    The result is (4, directions, leads, issues).
    """
    (n_leads, n_issues, count), width, zero = members.shape, len(past), np.float32(0)
    sums = np.empty((4, 2, n_leads, n_issues), np.float32)
    low, high = np.empty(count, np.float32), np.empty(count, np.float32)
    path = np.empty((width + n_leads, count), np.float32)
    # A window spans two blocks of `width` points (van Herk). These hold the earlier's extremes, from each point on.
    low_before, high_before = np.empty((width, count), np.float32), np.empty((width, count), np.float32)
    for issue in range(n_issues):
        for point in range(width):
            path[point] = past[point, issue]
        for lead in range(n_leads):
            now, place = path[width + lead], lead % width
            for k in range(count):
                now[k] = members[lead, issue, k]
            if place == 0:
                low[:], high[:] = 1, 0
                for back in range(width - 1, -1, -1):
                    for k in range(count):
                        low_before[back, k] = low[k] = min(low[k], path[lead + back, k])
                    for k in range(count):
                        high_before[back, k] = high[k] = max(high[k], path[lead + back, k])
                low[:], high[:] = 1, 0
            for side in range(2):
                ramping = total = square = excess = zero
                threshold = thresholds[side, issue]
                for k in range(count):
                    if side == 0:
                        low[k] = min(low[k], now[k])
                        margin = now[k] - min(low[k], low_before[place, k]) - threshold
                    else:
                        high[k] = max(high[k], now[k])
                        margin = max(high[k], high_before[place, k]) - now[k] - threshold
                    ramping += np.float32(margin > 0)
                    total += margin
                    square += margin * margin
                    excess += max(margin, zero)
                sums[0, side, lead, issue], sums[1, side, lead, issue] = ramping, total
                sums[2, side, lead, issue], sums[3, side, lead, issue] = square, excess
    return sums
