"""The options that both power stages are fitted with, and the choice of the farms that a target learns from."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import islice

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.learners.user_regressor import UserRegressor

_CORRELATION_ROWS = 2000  # Budget: two farms are compared on about this many steps.


@dataclass(frozen=True)
class FitOptions:
    """The settings that fitting needs. See `ScenarioSettings` for those that a user can set."""

    folds: int
    gap: int
    """The number of steps that are left out of training on each side of a fold."""
    half_life: timedelta
    neighbours: int
    landmarks: int
    seed: int
    regressor: UserRegressor | None = None
    """The user's regressor, if there is one. It takes the place of the kernel and the committee."""

    def recency(self, steps: np.ndarray, step: timedelta) -> np.ndarray:
        """Return a weight for each of these step numbers. Weights halve with each `half_life` of age, and average 1."""
        weights = 0.5 ** ((steps.max() - steps) * (step / self.half_life))
        return (weights / weights.mean()).astype(np.float32)


def farms_by_correlation(history: History, target: str) -> list[str]:
    """Return farms in descending order of their power's correlation with the target's.

    For a farm, they are the other farms that are still running. For a sum, they are its own farms.
    """

    def unit_anomalies() -> pd.DataFrame:
        """Centre and scale each column, so that the dot product of two is their correlation."""
        stride = len(history.times) // _CORRELATION_ROWS | 1  # odd, so that it seldom keeps to the same hours
        sample = history.measured.iloc[::stride]
        centred = (sample - sample.mean()).fillna(0).to_numpy()
        return pd.DataFrame(centred / (np.linalg.norm(centred, axis=0) + 1e-9), columns=sample.columns)

    anomalies = history.once("anomalies", unit_anomalies)
    correlation = pd.Series(anomalies[target].to_numpy() @ anomalies.to_numpy(), anomalies.columns)
    if history.is_sum(target):
        farms = list(history.farms_of(target))
    else:
        is_running = history.capacity_mw.iloc[-1][history.farms] > 0
        farms = is_running.index[is_running].drop(target, errors="ignore")
    return correlation[farms].sort_values(ascending=False, kind="stable").index.tolist()


def weather_farms(history: History, target: str, neighbours: int) -> list[str]:
    """Return up to `1 + neighbours` farms whose weather the target's hourly predictor reads.

    The target comes first if it has weather of its own. The others follow in order of correlation.
    """
    candidates = [target, *farms_by_correlation(history, target)]
    return list(islice(filter(history.feeds.get, candidates), 1 + neighbours))
