"""What both power stages share: their settings, and the choice of neighbours."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import islice

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.learners.user_regressor import UserRegressor

_LIKENESS_ROWS = 2000  # Budget: the steps on which two farms are compared.


@dataclass(frozen=True)
class Learning:
    folds: int
    gap: int
    """The steps left out on each side of a fold."""
    half_life: timedelta
    neighbours: int
    landmarks: int
    seed: int
    regressor: UserRegressor | None = None
    """In place of the kernel and the committee."""

    def recency(self, steps: np.ndarray, step: timedelta) -> np.ndarray:
        """Weights that halve with every `half_life` of age, and average 1."""
        weights = 0.5 ** ((steps.max() - steps) * (step / self.half_life))
        return (weights / weights.mean()).astype(np.float32)


def most_alike(history: History, target: str) -> list[str]:
    """The other farms, or a sum's own, those whose power follows the target's best first."""

    def anomalies() -> pd.DataFrame:
        sample = history.measured.iloc[:: len(history.times) // _LIKENESS_ROWS | 1]
        centred = (sample - sample.mean()).fillna(0).to_numpy()
        return pd.DataFrame(centred / (np.linalg.norm(centred, axis=0) + 1e-9), columns=sample.columns)

    unit = history.once("anomalies", anomalies)
    likeness = pd.Series(unit[target].to_numpy() @ unit.to_numpy(), unit.columns)
    if history.is_sum(target):
        farms = list(history.farms_of(target))
    else:  # a retired farm has nothing more to say
        is_running = history.capacity_mw.iloc[-1][history.farms] > 0
        farms = is_running.index[is_running].drop(target, errors="ignore")
    return likeness[farms].sort_values(ascending=False, kind="stable").index.tolist()


def weather_farms(history: History, target: str, neighbours: int) -> list[str]:
    """Those whose weather the target's curve reads: its own, if it has any, and then the likest."""
    return list(islice(filter(history.feeds.get, [target, *most_alike(history, target)]), 1 + neighbours))
