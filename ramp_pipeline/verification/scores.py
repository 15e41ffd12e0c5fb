"""The scores of forecast verification, as functions of counts or sums, so that days and leads can be pooled first.

Each works element by element on arrays, and gives NaN where the score is undefined.
"""

from collections.abc import Mapping

import numpy as np


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return `part / whole`, or NaN where `whole` is not positive."""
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
    """The hits as a share of the intervals that had a ramp or an alert.

    It is NaN if there was no ramp, because no forecast could then score above 0.
    """
    return np.where(hits + misses > 0, ratio(hits, hits + misses + false_alarms), np.nan)


def frequency_bias(hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray) -> np.ndarray:
    """The number of alerts divided by the number of ramp intervals. Above 1, the forecast alerts too often."""
    return ratio(hits + false_alarms, hits + misses)


def skill_score(error: np.ndarray, reference_error: np.ndarray) -> np.ndarray:
    """The share of the reference's error that is removed: 1 for no error, 0 for no gain, and negative for a loss."""
    return 1 - ratio(error, reference_error)


def economic_value(
    hits: np.ndarray, misses: np.ndarray, false_alarms: np.ndarray, n: np.ndarray, cost_loss: np.ndarray
) -> np.ndarray:
    """The share of a perfect forecast's saving that acting on the alerts earns.

    Acting costs `cost_loss`, and a ramp met unprepared costs 1. With no forecast one always acts or never does,
    whichever is cheaper.
    """
    ramps = hits + misses
    expense_without_forecast = np.minimum(cost_loss * n, ramps)
    saving = expense_without_forecast - cost_loss * (hits + false_alarms) - misses
    perfect_saving = expense_without_forecast - cost_loss * ramps
    return ratio(saving, perfect_saving)


def pinball_loss(quantiles: Mapping[float, np.ndarray], actual: np.ndarray) -> np.ndarray:
    """The pinball loss of each forecast, averaged over its `quantiles`, which are keyed by level."""
    total = sum(_pinball(level, values, actual) for level, values in quantiles.items())
    return np.divide(total, len(quantiles))


def continuous_ranked_probability_score(quantiles: Mapping[float, np.ndarray], actual: np.ndarray) -> np.ndarray:
    """The CRPS of each forecast, from its `quantiles`, which are keyed by level.

    The forecast is taken as a discrete distribution, in which each quantile has the probability of the levels nearest
    to it. With a single quantile, the CRPS is the absolute error.
    """
    levels = np.array(sorted(quantiles))
    edges = np.r_[0, (levels[1:] + levels[:-1]) / 2, 1]
    weights = np.diff(edges)
    middles = (edges[1:] + edges[:-1]) / 2
    terms = zip(levels, weights, middles, strict=True)
    return sum(2 * weight * _pinball(middle, quantiles[level], actual) for level, weight, middle in terms)


def _pinball(level: float, values: np.ndarray, actual: np.ndarray) -> np.ndarray:
    error = actual - values
    return np.maximum(level * error, (level - 1) * error)
