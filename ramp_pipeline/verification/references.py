"""The simple forecasts that a method has to beat."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.delays import as_known
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import Direction, margins

PERSISTENCE = "persistence"
DIRECT_SCAN = "direct scan"


def path_margins(
    config: Config, history: History, issue_times: pd.DatetimeIndex, target: str, power: np.ndarray
) -> dict[str, dict[Direction, np.ndarray]]:
    """Apply each ramp rule to the recent measurements followed by the forecast `power`, and return its margins.

    The result is keyed by rule and direction. Its arrays, like `power`, have shape (issues, leads).
    """
    rows = history.positions(issue_times)[:, None]
    history = as_known(config, history)
    capacity_mw = history.capacity_mw[target].to_numpy()[rows]
    width = config.longest_window // config.step
    padded_measurements = np.r_[np.full(width, np.nan), history.measured[target].to_numpy()]
    past = padded_measurements[rows + 1 + np.arange(width)]
    path = np.hstack([past, power])

    by_rule = {}
    for name, rule in config.rules.items():
        unused_past = width - rule.window // config.step
        by_rule[name] = margins(path[:, unused_past:], rule, config.step, capacity_mw)
    return by_rule


def scan(excess: dict[str, dict[Direction, np.ndarray]]) -> dict[str, dict[Direction, RampForecast]]:
    """Turn the result of `path_margins` into ramp forecasts that alert, with a probability of 1, where a rule holds."""
    return {
        name: {side: RampForecast((margin > 0).astype(float), margin > 0) for side, margin in sides.items()}
        for name, sides in excess.items()
    }


def direct_scan(
    config: Config, history: History, issue_times: pd.DatetimeIndex, target: str, power: np.ndarray
) -> Forecast:
    """Return the forecast that has this `power`, and that alerts wherever a ramp rule holds on it."""
    return Forecast(power, scan(path_margins(config, history, issue_times, target, power)))


def persistence(config: Config, history: History, issue_times: pd.DatetimeIndex, target: str) -> Forecast:
    """Return the forecast that power stays at the last reading that had arrived. It is NaN before the first one."""
    last = as_known(config, history).measured[target].ffill().reindex(issue_times).to_numpy()
    return direct_scan(config, history, issue_times, target, np.repeat(last[:, None], config.n_leads, axis=1))
