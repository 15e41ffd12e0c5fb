"""What both power stages share: their settings, and the choice of neighbours."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.config import TOTAL
from ramp_pipeline.history.past import History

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
    has_committee: bool

    def recency(self, steps: np.ndarray, step: timedelta) -> np.ndarray:
        """Weights that halve with every `half_life` of age, and average 1."""
        weights = 0.5 ** ((steps.max() - steps) * (step / self.half_life))
        return (weights / weights.mean()).astype(np.float32)


def most_alike(history: History, target: str) -> list[str]:
    """The other farms, those whose power follows the target's best first."""
    farms = [farm for farm in history.measured.columns if farm not in (target, TOTAL)]
    sample = history.measured.iloc[:: len(history.times) // _LIKENESS_ROWS | 1][[*farms, target]].to_numpy()
    known = ~np.isnan(sample)
    anomalies = np.where(known, sample - np.nansum(sample, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    likeness = anomalies[:, -1] @ anomalies[:, :-1] / (np.linalg.norm(anomalies[:, :-1], axis=0) + 1e-9)
    return [farms[place] for place in np.argsort(-likeness, kind="stable")]
