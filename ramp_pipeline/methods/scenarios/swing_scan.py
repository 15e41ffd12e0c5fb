"""The default rule, `swing`, on every scenario in one pass. It gives the same sums as `ramps.rules.margins` would."""

import numpy as np

from ramp_pipeline.learners.compiled import compiled


@compiled
def swing_sums(past: np.ndarray, members: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Over the members: the count of margins above 0, and the sums of all, of their squares and of those above 0.

    `past` is (window, issues), `members` (leads, issues, members) and `thresholds` (directions, issues).
    The result is (4, directions, leads, issues).
    """
    (n_leads, n_issues, count), width = members.shape, len(past)
    sums = np.empty((4, 2, n_leads, n_issues), np.float32)
    # A fall is a rise of the negated path. A window spans two blocks of `width` points (van Herk): these are the
    # earlier block's minima from each point on, and last the present block's so far.
    lows = np.empty((width + 1, count), np.float32)
    for issue in range(n_issues):
        for side in range(2):
            sign, threshold, low = np.float32(1 - 2 * side), thresholds[side, issue], lows[width]
            for lead in range(n_leads):
                if lead % width == 0:
                    low[:] = 1
                    for back in range(width - 1, -1, -1):
                        own, after = lows[back], lows[back + 1]
                        if lead:
                            point = members[lead + back - width, issue]
                            for k in range(count):
                                own[k] = min(after[k], sign * point[k])
                        else:
                            own[:] = min(after[0], sign * past[back, issue])
                now, before = members[lead, issue], lows[lead % width]
                ramping = total = square = excess = zero = np.float32(0)
                for k in range(count):
                    low[k] = least = min(low[k], sign * now[k])
                    margin = sign * now[k] - min(least, before[k]) - threshold
                    ramping += np.float32(1) if margin > zero else zero
                    total += margin
                    square += margin * margin
                    excess += max(margin, zero)
                sums[0, side, lead, issue], sums[1, side, lead, issue] = ramping, total
                sums[2, side, lead, issue], sums[3, side, lead, issue] = square, excess
    return sums
