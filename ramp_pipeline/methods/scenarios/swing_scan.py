"""A compiled scan of every scenario for the default ramp rule, `swing`.

It gives the same sums as `ramps.rules.margins` would, in one pass and without storing the margins.
"""

import numpy as np

from ramp_pipeline.learners.compiled import compiled


@compiled
def swing_sums(past: np.ndarray, members: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Return four sums of the rule's margins over the members, of shape (4, directions, leads, issues).

    They are the count of positive margins, and the sums of the margins, of their squares and of the positive ones.
    `past` has shape (window, issues), `members` (leads, issues, members) and `thresholds` (directions, issues).

    A rise is the power at a lead minus the lowest in the window before it, and a fall is a rise of the negated path.
    The sliding minimum is van Herk's: the path is cut into blocks as long as the window, so that every window is the
    end of one block and the start of the next.
    """
    n_leads, n_issues, n_members = members.shape
    width = len(past)
    sums = np.empty((4, 2, n_leads, n_issues), np.float32)
    # For each member, row i is the previous block's minimum from its point i on. The last row is this block's so far.
    minima = np.empty((width + 1, n_members), np.float32)
    block_minimum = minima[width]
    zero = np.float32(0)
    for issue in range(n_issues):
        for direction in range(2):
            sign = np.float32(1 - 2 * direction)
            threshold = thresholds[direction, issue]
            for lead in range(n_leads):
                if lead % width == 0:
                    # A block starts. The one before it is the measured past at first, and later the members' own.
                    block_minimum[:] = 1
                    for point in range(width - 1, -1, -1):
                        from_point = minima[point]
                        from_next_point = minima[point + 1]
                        if lead:
                            earlier_power = members[lead + point - width, issue]
                            for k in range(n_members):
                                from_point[k] = min(from_next_point[k], sign * earlier_power[k])
                        else:
                            from_point[:] = min(from_next_point[0], sign * past[point, issue])
                power = members[lead, issue]
                previous_block_minimum = minima[lead % width]
                n_ramping = total = total_squared = total_positive = zero
                for k in range(n_members):
                    lowest = min(block_minimum[k], sign * power[k])
                    block_minimum[k] = lowest
                    margin = sign * power[k] - min(lowest, previous_block_minimum[k]) - threshold
                    n_ramping += np.float32(1) if margin > zero else zero
                    total += margin
                    total_squared += margin * margin
                    total_positive += max(margin, zero)
                sums[0, direction, lead, issue] = n_ramping
                sums[1, direction, lead, issue] = total
                sums[2, direction, lead, issue] = total_squared
                sums[3, direction, lead, issue] = total_positive
    return sums
