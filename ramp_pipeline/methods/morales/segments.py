"""Morales-Hernández et al.'s view of recent power: the classes of its segments, and statistics of a window."""

import numpy as np
from scipy.special import entr

from ramp_pipeline.ramps.door import segment_starts

MASKED = 9
"""The class of the points in a segment that has not ended yet."""
# A segment is a ramp if it changes by over `_RAMP` of capacity within `_WITHIN_H` hours, and critical over `_CRITICAL`.
_RAMP = 0.1
_CRITICAL = 0.2
_WITHIN_H = 4
_ENTROPY_BINS = 10


def segment_classes(power: np.ndarray, step_h: float, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut `power` into segments with a swinging door. Return each point's class, and where its segment starts.

    Time is the first axis, and `step_h` the step in hours. Classes run from -2 for a critical fall to 2 for a critical
    rise, or from -1 to 1 if `n_classes` is 3. The segment that is still running at the end is `MASKED`.
    """
    starts = segment_starts(power)
    ends = np.full(starts.shape, -1)
    for number in range(len(power) - 2, -1, -1):
        ends[number] = np.where(starts[number + 1] != starts[number], number, ends[number + 1])
    change = np.take_along_axis(power, ends, axis=0) - np.take_along_axis(power, starts, axis=0)
    duration_h = np.maximum((ends - starts) * step_h, step_h)
    size = np.abs(change) * np.minimum(1, _WITHIN_H / duration_h)  # a longer segment counts by its change in that time
    is_ramp = size > _RAMP
    is_critical = (size > _CRITICAL) & (n_classes == 5)
    classes = np.sign(change) * (is_ramp.astype(int) + is_critical)
    return np.where(ends < 0, MASKED, classes).astype(int), starts


def last_known(classes: np.ndarray) -> np.ndarray:
    """Return the last class along the first axis that is not masked, or 0 if all are."""
    known = classes != MASKED
    last = len(classes) - 1 - known[::-1].argmax(axis=0)
    return np.where(known.any(axis=0), np.take_along_axis(classes, last[None], axis=0)[0], 0)


def _lempel_ziv_complexity(bits: np.ndarray) -> int:
    """Return the number of phrases when `bits` are cut, from left to right, into the shortest ones not yet met."""
    phrases = set()
    phrase = ""
    for bit in bits:
        phrase += str(int(bit))
        if phrase not in phrases:
            phrases.add(phrase)
            phrase = ""
    return len(phrases) + bool(phrase)


def window_features(power: np.ndarray) -> dict[str, np.ndarray]:
    """Return the paper's 20 statistics, by name, of each row of `power`, which has at least three columns."""
    width = power.shape[1]
    mean = power.mean(axis=1)
    median = np.median(power, axis=1)
    deviations = np.abs(power - mean[:, None])
    changes = np.diff(power)
    bends = np.diff(np.sign(changes))  # 2 at a trough, and -2 at a peak
    n_turns = (np.abs(bends) == 2).sum(axis=1)
    bins = np.minimum(power * _ENTROPY_BINS, _ENTROPY_BINS - 1).astype(int)
    bin_shares = (bins[..., None] == np.arange(_ENTROPY_BINS)).mean(axis=1)
    # Few patterns of being above the median occur, so each one's complexity is worked out only once.
    patterns, pattern_of_row = np.unique(power > median[:, None], axis=0, return_inverse=True)
    complexities = np.array([_lempel_ziv_complexity(pattern) for pattern in patterns])
    times = np.arange(width) - (width - 1) / 2
    return {
        "max": power.max(axis=1),
        "mean": mean,
        "median": median,
        "min": power.min(axis=1),
        "variance": power.var(axis=1),
        "distance": np.hypot(1, changes).sum(axis=1) - (width - 1),
        "entropy": entr(bin_shares).sum(axis=1),
        "interquartile range": np.subtract(*np.quantile(power, [0.75, 0.25], axis=1)),
        "complexity": complexities[pattern_of_row] / width,
        "mean deviation": deviations.mean(axis=1),
        "median deviation": np.median(deviations, axis=1),
        "mean absolute change": np.abs(changes).mean(axis=1),
        "mean change": changes.mean(axis=1),
        "median absolute change": np.median(np.abs(changes), axis=1),
        "median change": np.median(changes, axis=1),
        "troughs": (bends == 2).sum(axis=1),
        "peaks": (bends == -2).sum(axis=1),
        "fractal dimension": np.log(width) / np.log(width**2 / (width + 0.4 * n_turns)),  # Petrosian's
        "root mean square": np.sqrt((power**2).mean(axis=1)),
        "slope": (power * times).sum(axis=1) / (times**2).sum(),
    }
