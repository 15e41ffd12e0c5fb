"""The simple forecasts that a method has to beat."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.delays import as_known
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import Direction, margins

PERSISTENCE, DIRECT_SCAN = "persistence", "direct scan"


def path_margins(
    config: Config, history: History, issue_times: pd.DatetimeIndex, target: str, power: np.ndarray
) -> dict[str, dict[Direction, np.ndarray]]:
    """By how much each rule holds on the recent measurements followed by the path `power`."""
    history, rows = as_known(config, history), history.positions(issue_times)[:, None]
    width, capacity_mw = config.longest_window // config.step, history.capacity_mw[target].to_numpy()[rows]
    past = np.r_[np.full(width, np.nan), history.measured[target].to_numpy()][rows + 1 + np.arange(width)]
    path = np.hstack([past, power])
    return {
        name: margins(path[:, width - rule.window // config.step :], rule, config.step, capacity_mw)
        for name, rule in config.rules.items()
    }


def scan(excess: dict[str, dict[Direction, np.ndarray]]) -> dict[str, dict[Direction, RampForecast]]:
    """Alert, with certainty, wherever a rule holds."""
    return {
        name: {side: RampForecast((margin > 0).astype(float), margin > 0) for side, margin in sides.items()}
        for name, sides in excess.items()
    }


def direct_scan(
    config: Config, history: History, issue_times: pd.DatetimeIndex, target: str, power: np.ndarray
) -> Forecast:
    """The scan of the recent measurements followed by the path `power`."""
    return Forecast(power, scan(path_margins(config, history, issue_times, target, power)))


def persistence(config: Config, history: History, issue_times: pd.DatetimeIndex, target: str) -> Forecast:
    """Power stays at the last reading that had arrived. NaN where the history holds none."""
    last = as_known(config, history).measured[target].ffill().reindex(issue_times).to_numpy()
    return direct_scan(config, history, issue_times, target, np.repeat(last[:, None], config.n_leads, axis=1))
