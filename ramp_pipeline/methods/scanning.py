"""The last stage for a method that forecasts only power: the rule's margin on its path, as a probability."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ramp_pipeline.alerting.stacking import fit_logistic
from ramp_pipeline.alerting.thresholds import choose_thresholds
from ramp_pipeline.config import Config
from ramp_pipeline.forecasting.grid import windows
from ramp_pipeline.history import History
from ramp_pipeline.methods.protocol import RampForecast
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction, margins

_MIN_RAMPS = 10


@dataclass(frozen=True)
class Scan:
    """By rule name: an array of directions by leads by a logistic regression's slope, intercept and alert threshold."""

    rules: dict[str, np.ndarray]

    def predict(
        self, config: Config, history: History, target: str, rows: np.ndarray, power: np.ndarray
    ) -> dict[str, dict[Direction, RampForecast]]:
        """`power` is issue times by leads, issued at the history's `rows`."""
        found: dict[str, dict[Direction, RampForecast]] = {name: {} for name in self.rules}
        for name, fitted in self.rules.items():
            excess = _margins(config, history, target, name, rows, power)
            for side, (slope, intercept, threshold) in zip(DIRECTIONS, fitted.transpose(0, 2, 1), strict=True):
                probability = expit(slope * excess[side] + intercept)
                found[name][side] = RampForecast(probability, probability > threshold)
        return found


def _margins(
    config: Config, history: History, target: str, name: str, rows: np.ndarray, power: np.ndarray
) -> dict[Direction, np.ndarray]:
    rule = config.rules[name]
    past = windows(history.power[target].to_numpy(), rows, np.arange(1 - rule.window // config.step, 1))
    path = pd.DataFrame(np.hstack([past, power])).bfill(axis=1).to_numpy()
    return margins(path, rule, config.step, history.capacity_mw[target].to_numpy()[rows, None])


def fit_scan(
    config: Config,
    history: History,
    target: str,
    rows: np.ndarray,
    power: np.ndarray,
    labels: Mapping[str, pd.DataFrame],
) -> Scan:
    """Learn from the out-of-fold paths `power`, which have no NaN."""
    rules = {}
    for name, table in labels.items():
        rules[name] = fitted = np.zeros((len(DIRECTIONS), config.n_leads, 3))
        for own, (side, excess) in zip(
            fitted, _margins(config, history, target, name, rows, power).items(), strict=True
        ):
            truth = windows(table[side].to_numpy(), rows, np.arange(1, config.n_leads + 1))
            for lead, (margin, label) in enumerate(zip(excess.T, truth.T, strict=True)):
                known = ~np.isnan(label)
                own[lead, 1] = logit((np.nansum(label) + 0.5) / (known.sum() + 2))
                if _MIN_RAMPS <= np.nansum(label) < known.sum():
                    line = fit_logistic(margin[known, None], label[known] == 1, None, penalty=1)
                    own[lead, :2] = line.coefficients[0], line.intercept
            own[:, 2] = choose_thresholds(expit(own[:, 0] * excess + own[:, 1]), truth, config.alerts, config.step)
    return Scan(rules)
