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
"""By rule name and direction: issue times by leads, higher where a ramp is likelier."""
_MIN_RAMPS = 10


@dataclass(frozen=True)
class Calibration:
    """By rule name: directions by leads by a logistic regression's slope, its intercept and the alert threshold."""

    rules: dict[str, np.ndarray]

    def predict(self, scores: Scores) -> dict[str, dict[Direction, RampForecast]]:
        found: dict[str, dict[Direction, RampForecast]] = {name: {} for name in self.rules}
        for name, fitted in self.rules.items():
            for side, (slope, intercept, threshold) in zip(DIRECTIONS, fitted.transpose(0, 2, 1), strict=True):
                probability = expit(slope * scores[name][side] + intercept)
                found[name][side] = RampForecast(probability, probability > threshold, threshold=threshold)
        return found


def scan_path(config: Config, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Scores:
    """Each rule's margins on the paths `power`, which are issued at the history's `rows`."""
    scores, capacity_mw = {}, history.capacity_mw[target].to_numpy()[rows, None]
    for name, rule in config.rules.items():
        past = windows(history.power[target].to_numpy(), rows, np.arange(1 - rule.window // config.step, 1))
        path = pd.DataFrame(np.hstack([past, power])).bfill(axis=1).to_numpy()
        scores[name] = margins(path, rule, config.step, capacity_mw)
    return scores


def calibrate(config: Config, scores: Scores, rows: np.ndarray, labels: Mapping[str, pd.DataFrame]) -> Calibration:
    """Learn from out-of-fold `scores`."""
    rules = {name: np.zeros((len(DIRECTIONS), config.n_leads, 3)) for name in labels}
    for name, fitted in rules.items():
        for own, side in zip(fitted, DIRECTIONS, strict=True):
            score, truth = (
                scores[name][side],
                windows(labels[name][side].to_numpy(), rows, np.arange(1, config.n_leads + 1)),
            )
            for lead, (values, label) in enumerate(zip(score.T, truth.T, strict=True)):
                known = ~np.isnan(label)
                own[lead, 1] = logit((np.nansum(label) + 0.5) / (known.sum() + 2))
                if _MIN_RAMPS <= np.nansum(label) < known.sum():
                    line = fit_logistic(values[known, None], label[known] == 1, None, penalty=1)
                    own[lead, :2] = line.coefficients[0], line.intercept
            own[:, 2] = choose_thresholds(expit(own[:, 0] * score + own[:, 1]), truth, config.alerts, config.step)
    return Calibration(rules)
