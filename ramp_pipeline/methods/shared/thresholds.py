"""Choose the probability above which to alert at each lead, by the policy in `[alerts]`.

The policy is the ratio of two costs, a budget of false alarms, or by default the best critical success index (CSI).
"""

from collections.abc import Callable
from datetime import timedelta

import numpy as np

from ramp_pipeline.config import Alerts

NEVER = 1.0
"""A threshold that no probability exceeds."""
_MONTH = timedelta(days=365.25 / 12)
_LEVELS = 1000
_CANDIDATES = np.arange(_LEVELS + 1) / _LEVELS


def choose_thresholds(probability: np.ndarray, label: np.ndarray, settings: Alerts, step: timedelta) -> np.ndarray:
    """One threshold for each lead, for one direction: alert where the probability exceeds it.

    `probability` is calibrated and out of fold, and `label` is 1, 0 or NaN. Both have a row for each issue time,
    in any order and with any spacing, and a column for each consecutive lead. Under the policies that learn from
    the labels, a band of leads with no ramp takes the threshold of all leads together, and with none at all
    nothing alerts.
    """
    n_leads = probability.shape[1]
    if settings.miss_cost and settings.false_alarm_cost:
        return np.full(n_leads, settings.false_alarm_cost / (settings.miss_cost + settings.false_alarm_cost))

    is_known = ~(np.isnan(label) | np.isnan(probability))
    is_ramp = is_known & (label == 1)
    if not is_ramp.any():
        return np.full(n_leads, NEVER)
    # A probability exceeds the candidates numbered below its level.
    level = np.ceil(np.nan_to_num(probability).clip(0, 1) * _LEVELS).astype(np.intp)
    if settings.false_alarms_per_month:
        per_step_and_direction = settings.false_alarms_per_month / 2 * (step / _MONTH)
        choose = _within_budget(level, is_ramp, is_known, per_step_and_direction)
    else:
        choose = _best_csi(level, is_ramp, is_known)
    thresholds = np.empty(n_leads)
    for band in lead_bands(n_leads, step):
        thresholds[band] = choose(band if is_ramp[:, band].any() else slice(None))
    return thresholds


def lead_bands(n_leads: int, step: timedelta) -> list[slice]:
    """Group the leads into bands that share a threshold, and return a slice for each.

    Bands end at 1, 3, 9, 27 h and so on, since skill changes ever more slowly. A short last band joins the one before.
    """
    edges = [0]
    edge = max(2, timedelta(hours=1) // step)
    while 1.5 * edge <= n_leads:
        edges.append(edge)
        edge *= 3
    return [slice(first, last) for first, last in zip(edges, [*edges[1:], n_leads], strict=True)]


def _count_exceeding(level: np.ndarray) -> np.ndarray:
    """Return, for each candidate threshold, how many of the probabilities at these levels exceed it."""
    return level.size - np.bincount(level, minlength=_LEVELS + 1).cumsum()


def _best_csi(level: np.ndarray, is_ramp: np.ndarray, is_known: np.ndarray) -> Callable[[slice], float]:
    """Return a function that gives a band of leads the threshold with the best CSI.

    One more alert raises a CSI of J if its probability exceeds J / (1 + J), so that is the threshold. It is steadier
    than the best candidate itself: the CSI is flat around its peak, so its height is known far better than its place.
    """

    def choose(band: slice) -> float:
        hits = _count_exceeding(level[:, band][is_ramp[:, band]])
        alerts = _count_exceeding(level[:, band][is_known[:, band]])
        n_ramps = is_ramp[:, band].sum()
        best_csi = (hits / (alerts + n_ramps - hits)).max()
        return best_csi / (1 + best_csi) if best_csi else NEVER

    return choose


def _within_budget(
    level: np.ndarray, is_ramp: np.ndarray, is_known: np.ndarray, per_step: float
) -> Callable[[slice], float]:
    """Return a function that gives a band of leads the lowest threshold that keeps to a budget of false alarms.

    A false alarm is a run of consecutive alerting leads that meets no ramp, and `per_step` is how often one may start.
    A lead starts one at a given threshold if it alerts, the lead before does not, and its run ends before any ramp.
    """
    # At thresholds below this level, the run of alerts from a lead reaches a ramp.
    reaches_ramp = np.where(is_ramp, level, 0)
    for lead in range(level.shape[1] - 2, -1, -1):
        onward = np.minimum(level[:, lead], reaches_ramp[:, lead + 1])
        reaches_ramp[:, lead] = np.maximum(reaches_ramp[:, lead], onward)
    level_before = np.pad(level[:, :-1], ((0, 0), (1, 0)))
    # A lead starts a false alarm at the thresholds from this level up to its own.
    no_start = np.minimum(level, np.maximum(level_before, reaches_ramp))
    follows_known = is_known & np.pad(is_known[:, :-1], ((0, 0), (1, 0)))

    def choose(band: slice) -> float:
        is_counted = (follows_known if follows_known[:, band].any() else is_known)[:, band]
        n_false_alarms = _count_exceeding(level[:, band][is_counted]) - _count_exceeding(no_start[:, band][is_counted])
        over_budget = np.flatnonzero(n_false_alarms > per_step * is_counted.sum())
        # An alert that never ends would meet any budget, so none is raised below the base rate.
        base_rate = is_ramp[:, band].sum() / is_known[:, band].sum()
        lowest_within_budget = _CANDIDATES[over_budget[-1] + 1] if len(over_budget) else 0.0
        return max(lowest_within_budget, base_rate)

    return choose
