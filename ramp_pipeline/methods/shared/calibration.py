"""The last stage of the simpler methods: a score at each lead, turned into a probability and an alert."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.logistic import fit_logistic
from ramp_pipeline.methods.protocol import RampForecast
from ramp_pipeline.methods.shared.thresholds import choose_thresholds
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction, margins

Scores = Mapping[str, Mapping[Direction, np.ndarray]]
"""Scores by rule name and direction, each of shape (issue times, leads). Higher means that a ramp is likelier."""
_MIN_RAMPS = 10  # With fewer ramps at a lead, its probability is the base rate whatever the score.


@dataclass(frozen=True)
class Calibration:
    """A logistic regression on the score, and an alert threshold, for each rule, direction and lead."""

    rules: dict[str, np.ndarray]
    """By rule name, an array of shape (directions, leads, 3) that holds the slope, intercept and threshold."""

    def predict(self, scores: Scores) -> dict[str, dict[Direction, RampForecast]]:
        """Turn `scores` into probabilities and alerts, by rule name and direction."""
        forecasts: dict[str, dict[Direction, RampForecast]] = {name: {} for name in self.rules}
        for name, fitted in self.rules.items():
            for direction, (slope, intercept, threshold) in zip(DIRECTIONS, fitted.transpose(0, 2, 1), strict=True):
                probability = expit(slope * scores[name][direction] + intercept)
                forecasts[name][direction] = RampForecast(probability, probability > threshold, threshold=threshold)
        return forecasts


def scan_path(config: Config, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Scores:
    """Score `power`, of shape (issue times, leads), by how far it exceeds each rule's threshold.

    `rows` are the issue times' positions on the history's grid.
    """
    capacity_mw = history.capacity_mw[target].to_numpy()[rows, None]
    scores = {}
    for name, rule in config.rules.items():
        past = windows(history.power[target].to_numpy(), rows, np.arange(1 - rule.window // config.step, 1))
        path = pd.DataFrame(np.hstack([past, power])).bfill(axis=1).to_numpy()
        scores[name] = margins(path, rule, config.step, capacity_mw)
    return scores


def calibrate(config: Config, scores: Scores, rows: np.ndarray, labels: Mapping[str, pd.DataFrame]) -> Calibration:
    """Fit the calibration to out-of-fold `scores`, which were issued at the positions `rows` of the labels' grid."""
    leads = np.arange(1, config.n_leads + 1)
    rules = {}
    for name, rule_labels in labels.items():
        by_direction = []
        for direction in DIRECTIONS:
            score = scores[name][direction]
            truth = windows(rule_labels[direction].to_numpy(), rows, leads)
            slopes, intercepts = np.array([_fit_lead(*pair) for pair in zip(score.T, truth.T, strict=True)], float).T
            thresholds = choose_thresholds(expit(slopes * score + intercepts), truth, config.alerts, config.step)
            by_direction.append(np.column_stack([slopes, intercepts, thresholds]))
        rules[name] = np.stack(by_direction)
    return Calibration(rules)


def _fit_lead(score: np.ndarray, label: np.ndarray) -> tuple[float, float]:
    """Return the slope and intercept of one lead's logistic regression. `label` is 1, 0 or NaN."""
    is_known = ~np.isnan(label)
    n_ramps = np.nansum(label)
    if not _MIN_RAMPS <= n_ramps < is_known.sum():
        smoothed_base_rate = (n_ramps + 0.5) / (is_known.sum() + 2)
        return 0.0, logit(smoothed_base_rate)
    regression = fit_logistic(score[is_known, None], label[is_known] == 1, None, penalty=1)
    return regression.coefficients[0], regression.intercept
