"""Grow one extremely randomised tree (Geurts et al.) on a loss's slopes and curvatures, the best leaf first.

With one random threshold for each input, a split needs no histogram. LightGBM builds them all the same, and takes
five times as long.
"""

import numpy as np

from ramp_pipeline.learners.compiled import compiled

LEAVES = 16  # Derived: a tree's leaves are the bits of one number.
LANES = 32  # Budget: the table's width is a multiple of this, so that vector instructions cover whole rows.


@compiled
def _sums_above(table: np.ndarray, rows: np.ndarray, terms: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """(2, inputs): each of the `terms`, summed over the rows in which that input exceeds its limit."""
    sums, whole = np.zeros((2, len(limits)), np.float32), len(rows) // 4 * 4
    for first in range(0, whole, 4):  # four rows at once, since writing the sums is the slow part
        a, b, c, d = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
        ga, gb, gc, gd = terms[0, a], terms[0, b], terms[0, c], terms[0, d]
        ha, hb, hc, hd = terms[1, a], terms[1, b], terms[1, c], terms[1, d]
        for k in range(len(limits)):
            in_a, in_b = np.float32(table[a, k] > limits[k]), np.float32(table[b, k] > limits[k])
            in_c, in_d = np.float32(table[c, k] > limits[k]), np.float32(table[d, k] > limits[k])
            sums[0, k] += in_a * ga + in_b * gb + in_c * gc + in_d * gd
            sums[1, k] += in_a * ha + in_b * hb + in_c * hc + in_d * hd
    for row in rows[whole:]:
        for k in range(len(limits)):
            if table[row, k] > limits[k]:
                sums[0, k] += terms[0, row]
                sums[1, k] += terms[1, row]
    return sums


@compiled
def _best_split(
    table: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    picks: np.ndarray,
    slope: float,
    curvature: float,
    least: float,
    penalty: float,
) -> tuple[float, float, float, float, float]:
    """Its gain, input and threshold, and the slope and curvature above that. Each threshold is a picked row's value."""
    limits = np.zeros(table.shape[1], np.float32)
    for k in range(len(picks)):
        limits[k] = table[rows[int(picks[k] * len(rows))], k]
    sums, best = _sums_above(table, rows, terms, limits), (0.0, 0.0, 0.0, 0.0, 0.0)
    for k in range(len(picks)):
        g, h = np.float64(sums[0, k]), np.float64(sums[1, k])
        gain = g**2 / (h + penalty) + (slope - g) ** 2 / (curvature - h + penalty) - slope**2 / (curvature + penalty)
        if min(h, curvature - h) >= least and gain > best[0]:
            best = gain, np.float64(k), np.float64(limits[k]), g, h
    return best


@compiled
def _partition(rows: np.ndarray, column: np.ndarray, threshold: float) -> int:
    """Move the rows that do not exceed the threshold to the front, in order, and count them."""
    above, low, high = np.empty_like(rows), 0, 0
    for row in rows:
        rows[low] = above[high] = row
        is_above = int(column[row] > threshold)
        low, high = low + 1 - is_above, high + is_above
    for k in range(high):
        rows[low + k] = above[k]
    return low


@compiled
def grow_tree(
    table: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    picks: np.ndarray,
    least: float,
    penalty: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The splits, (3, LEAVES - 1), as in `BoostedTrees`, and each leaf's Newton step, from left to right.

    `table` is (cases, padded inputs), and `columns` the same as (inputs, cases). `terms` is (2, cases): the slopes and
    the curvatures, of which a leaf needs the sum `least`. `picks` is (leaves, 2, inputs), uniform from 0 to 1.
    """
    # A leaf is a stretch of `rows`, and a split cuts one in two.
    start, stop = np.zeros(LEAVES, np.int64), np.zeros(LEAVES, np.int64)
    slope, curvature = np.zeros(LEAVES), np.zeros(LEAVES)
    best = [(0.0, 0.0, 0.0, 0.0, 0.0)] * LEAVES
    splits, cuts = np.zeros((3, LEAVES - 1)), np.zeros((LEAVES - 1, 2), np.int64)
    stop[0], leaf, count = len(rows), 0, 1
    for row in rows:
        slope[0] += terms[0, row]
        curvature[0] += terms[1, row]
    while count < len(picks):
        for side, new in enumerate((leaf, count - 1)):
            best[new] = 0.0, 0.0, 0.0, 0.0, 0.0
            if curvature[new] >= 2 * least and (side or count > 1):
                own = rows[start[new] : stop[new]]
                best[new] = _best_split(
                    table, own, terms, picks[count, side], slope[new], curvature[new], least, penalty
                )
        for other in range(count):
            leaf = other if best[other][0] > best[leaf][0] else leaf
        gain, feature, threshold, slope[count], curvature[count] = best[leaf]
        if gain <= 0:
            break
        middle = start[leaf] + _partition(rows[start[leaf] : stop[leaf]], columns[int(feature)], threshold)
        splits[0, count - 1], splits[1, count - 1] = feature, threshold
        cuts[count - 1, 0], cuts[count - 1, 1] = start[leaf], middle
        start[count], stop[count], stop[leaf] = middle, stop[leaf], middle
        slope[leaf] -= slope[count]
        curvature[leaf] -= curvature[count]
        count += 1
    steps = np.zeros(LEAVES)
    for leaf in range(count):
        place = 0
        for other in range(count):
            place += start[other] < start[leaf]
        steps[place] = -slope[leaf] / (curvature[leaf] + penalty)
        for split in range(count - 1):
            splits[2, split] += (cuts[split, 0] <= start[leaf] < cuts[split, 1]) << place
    return splits, steps
