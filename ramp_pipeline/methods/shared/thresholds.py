"""The probability above which to alert, at each lead."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np

from ramp_pipeline.config import Alerts

NEVER = 1.0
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

    known = ~(np.isnan(label) | np.isnan(probability))
    ramp = known & (label == 1)
    if not ramp.any():
        return np.full(n_leads, NEVER)
    # A probability exceeds the candidates numbered below its level.
    level = np.ceil(np.nan_to_num(probability).clip(0, 1) * _LEVELS).astype(np.intp)
    if settings.false_alarms_per_month:
        choose = _within_budget(level, ramp, known, settings.false_alarms_per_month / 2 * (step / _MONTH))
    else:
        choose = _best_csi(level, ramp, known)
    thresholds = np.empty(n_leads)
    for band in lead_bands(n_leads, step):
        thresholds[band] = choose(band if ramp[:, band].any() else slice(None))
    return thresholds


def lead_bands(n_leads: int, step: timedelta) -> list[slice]:
    """Bands that end at 1, 3, 9, 27 h and so on, since skill changes ever more slowly. A short last one is joined."""
    edges, edge = [0], max(2, timedelta(hours=1) // step)
    while 1.5 * edge <= n_leads:
        edges.append(edge)
        edge *= 3
    return [slice(first, last) for first, last in zip(edges, [*edges[1:], n_leads], strict=True)]


def _exceeding(level: np.ndarray) -> np.ndarray:
    """How many of these exceed each candidate."""
    return level.size - np.bincount(level, minlength=_LEVELS + 1).cumsum()


def _best_csi(level: np.ndarray, ramp: np.ndarray, known: np.ndarray) -> Callable[[slice], float]:
    """One more alert raises a CSI of J where its probability exceeds J / (1 + J).

    The CSI is flat around its best, so its height is estimated far better than its place.
    """

    def choose(band: slice) -> float:
        hits, alerts = (_exceeding(level[:, band][cells[:, band]]) for cells in (ramp, known))
        best = (hits / (alerts + ramp[:, band].sum() - hits)).max()
        return best / (1 + best) if best else NEVER

    return choose


def _within_budget(level: np.ndarray, ramp: np.ndarray, known: np.ndarray, per_step: float) -> Callable[[slice], float]:
    """The lowest threshold from which on false stretches, those that meet no ramp, start at most this often.

    A cell starts one under the thresholds that it exceeds, that the lead before it does not, and under which
    the stretch breaks off before it reaches a ramp.
    """
    reaches_ramp = np.where(ramp, level, 0)
    for lead in range(level.shape[1] - 2, -1, -1):
        onward = np.minimum(level[:, lead], reaches_ramp[:, lead + 1])
        reaches_ramp[:, lead] = np.maximum(reaches_ramp[:, lead], onward)
    before = np.pad(level[:, :-1], ((0, 0), (1, 0)))
    no_start = np.minimum(level, np.maximum(before, reaches_ramp))
    follows_known = known & np.pad(known[:, :-1], ((0, 0), (1, 0)))

    def choose(band: slice) -> float:
        cells = (follows_known if follows_known[:, band].any() else known)[:, band]
        starts = _exceeding(level[:, band][cells]) - _exceeding(no_start[:, band][cells])
        over = np.flatnonzero(starts > per_step * cells.sum())
        # An alert that never ends would meet any budget, so none is raised below the base rate.
        base_rate = ramp[:, band].sum() / known[:, band].sum()
        return max(_CANDIDATES[over[-1] + 1] if len(over) else 0.0, base_rate)

    return choose
