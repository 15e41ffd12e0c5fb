"""Scores, each from counts or sums so that days and leads can be pooled. NaN where a score has no meaning."""

from collections.abc import Mapping

import numpy as np


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)


def recall(hits: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The share of ramp intervals that had an alert: the probability of detection."""
    return ratio(hits, hits + misses)


def false_alarm_ratio(hits: np.ndarray, false_alarms: np.ndarray) -> np.ndarray:
    """The share of alerts that were wrong."""
    return ratio(false_alarms, hits + false_alarms)


def precision(hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray) -> np.ndarray:
    """The share of alerts that were right. Staying silent through ramps scores 0, as in Fujimoto et al."""
    return np.where((hits == 0) & (misses > 0), 0.0, ratio(hits, hits + false_alarms))


def probability_of_false_detection(false_alarms: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """The share of the `quiet` intervals, those with no ramp, that had an alert."""
    return ratio(false_alarms, quiet)


def critical_success_index(hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray) -> np.ndarray:
    """Hits over all intervals that had a ramp or an alert. NaN with no ramps, where no forecast could score."""
    return np.where(hits + misses > 0, ratio(hits, hits + misses + false_alarms), np.nan)


def frequency_bias(hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray) -> np.ndarray:
    """Alerts over ramp intervals."""
    return ratio(hits + false_alarms, hits + misses)


def skill_score(error: np.ndarray, reference_error: np.ndarray) -> np.ndarray:
    """1 for no error, 0 for the reference's error, and negative for worse."""
    return 1 - ratio(error, reference_error)


def economic_value(
    hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray, n: np.ndarray, cost_loss: np.ndarray
) -> np.ndarray:
    """The share of a perfect forecast's saving that acting on the alerts earns.

    Acting costs `cost_loss`, and a ramp met unprepared costs 1. With no forecast one always acts or never does,
    whichever is cheaper.
    """
    ramps = hits + misses
    unaided = np.minimum(cost_loss * n, ramps)
    return ratio(unaided - cost_loss * (hits + false_alarms) - misses, unaided - cost_loss * ramps)


def pinball_loss(quantiles: Mapping[float, np.ndarray], actual: np.ndarray) -> np.ndarray:
    """The mean over the quantiles' levels."""
    return np.divide(sum(_pinball(level, values, actual) for level, values in quantiles.items()), len(quantiles))


def continuous_ranked_probability_score(quantiles: Mapping[float, np.ndarray], actual: np.ndarray) -> np.ndarray:
    """Of the distribution that gives each quantile the probability of the levels nearest to it.

    For a single value it is the absolute error.
    """
    levels = np.array(sorted(quantiles))
    edges = np.r_[0, (levels[1:] + levels[:-1]) / 2, 1]
    terms = zip(levels, np.diff(edges), (edges[1:] + edges[:-1]) / 2, strict=True)
    return sum(2 * weight * _pinball(middle, quantiles[level], actual) for level, weight, middle in terms)


def _pinball(level: float, values: np.ndarray, actual: np.ndarray) -> np.ndarray:
    error = actual - values
    return np.maximum(level * error, (level - 1) * error)
