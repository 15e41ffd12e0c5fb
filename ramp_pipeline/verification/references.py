"""The simple forecasts that a method has to beat."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history import History
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import margins


def direct_scan(
    config: Config, history: History, issue_times: pd.DatetimeIndex, target: str, power: np.ndarray
) -> Forecast:
    """Alert wherever the rule holds on the recent measurements followed by the path `power`."""
    rows = history.positions(issue_times)[:, None]
    measured, capacity_mw = history.measured[target].to_numpy(), history.capacity_mw[target].to_numpy()[rows]
    ramps = {}
    for name, rule in config.rules.items():
        past = measured[rows + np.arange(1 - rule.window // config.step, 1)]
        excess = margins(np.hstack([past, power]), rule, config.step, capacity_mw)
        ramps[name] = {side: RampForecast((margin > 0).astype(float), margin > 0) for side, margin in excess.items()}
    return Forecast(power, ramps)


def persistence(config: Config, history: History, issue_times: pd.DatetimeIndex, target: str) -> Forecast:
    """Power stays at its last measured value. NaN where the history holds none."""
    last = history.measured[target].ffill().reindex(issue_times).to_numpy()
    return direct_scan(config, history, issue_times, target, np.repeat(last[:, None], config.n_leads, axis=1))
