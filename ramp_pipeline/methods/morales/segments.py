"""Morales-Hernández et al.'s view of recent power: the classes of its segments, and statistics of a window."""

import numpy as np
from scipy.special import entr

from ramp_pipeline.ramps.door import segment_starts

MASKED = 9
_RAMP, _CRITICAL, _WITHIN_H, _BINS = 0.1, 0.2, 4, 10


def segment_classes(power: np.ndarray, step_h: float, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's class, from -2 for a critical fall to 2 for a critical rise, and where its segment starts.

    Time is the first axis. The segment that is still running at the end is MASKED.
    """
    starts = segment_starts(power)
    ends = np.full(starts.shape, -1)
    for number in range(len(power) - 2, -1, -1):
        ends[number] = np.where(starts[number + 1] != starts[number], number, ends[number + 1])
    change = np.take_along_axis(power, ends, axis=0) - np.take_along_axis(power, starts, axis=0)
    size = np.abs(change) * np.minimum(1, _WITHIN_H / np.maximum((ends - starts) * step_h, step_h))
    classes = np.sign(change) * ((size > _RAMP).astype(int) + (size > _CRITICAL) * (n_classes == 5))
    return np.where(ends < 0, MASKED, classes).astype(int), starts


def last_known(classes: np.ndarray) -> np.ndarray:
    """Along the first axis: the last class that is not masked, or 0."""
    known = classes != MASKED
    last = len(classes) - 1 - known[::-1].argmax(axis=0)
    return np.where(known.any(axis=0), np.take_along_axis(classes, last[None], axis=0)[0], 0)


def _phrases(bits: np.ndarray) -> int:
    """The Lempel-Ziv complexity: the number of new phrases in a left-to-right parse."""
    seen, phrase = set(), ""
    for bit in bits:
        if (phrase := phrase + str(int(bit))) not in seen:
            seen.add(phrase)
            phrase = ""
    return len(seen) + bool(phrase)


def window_features(power: np.ndarray) -> dict[str, np.ndarray]:
    """Statistics of each row of `power`, which has at least three points."""
    width, changes, mean, median = power.shape[1], np.diff(power), power.mean(axis=1), np.median(power, axis=1)
    deviations, bends = np.abs(power - mean[:, None]), np.diff(np.sign(changes))
    shares = (np.minimum(power * _BINS, _BINS - 1).astype(int)[..., None] == np.arange(_BINS)).mean(axis=1)
    patterns, which = np.unique(power > median[:, None], axis=0, return_inverse=True)
    times = np.arange(width) - (width - 1) / 2
    return {
        "max": power.max(axis=1),
        "mean": mean,
        "median": median,
        "min": power.min(axis=1),
        "variance": power.var(axis=1),
        "distance": np.hypot(1, changes).sum(axis=1) - (width - 1),
        "entropy": entr(shares).sum(axis=1),
        "interquartile range": np.subtract(*np.quantile(power, [0.75, 0.25], axis=1)),
        "complexity": np.array([_phrases(pattern) for pattern in patterns])[which] / width,
        "mean deviation": deviations.mean(axis=1),
        "median deviation": np.median(deviations, axis=1),
        "mean absolute change": np.abs(changes).mean(axis=1),
        "mean change": changes.mean(axis=1),
        "median absolute change": np.median(np.abs(changes), axis=1),
        "median change": np.median(changes, axis=1),
        "troughs": (bends == 2).sum(axis=1),
        "peaks": (bends == -2).sum(axis=1),
        "fractal dimension": np.log(width) / np.log(width**2 / (width + 0.4 * (np.abs(bends) == 2).sum(axis=1))),
        "root mean square": np.sqrt((power**2).mean(axis=1)),
        "slope": (power * times).sum(axis=1) / (times**2).sum(),
    }
