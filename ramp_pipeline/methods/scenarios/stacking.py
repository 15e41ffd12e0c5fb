"""The ramp classifier of models of release 0.1, which is kept so that they forecast as they did. None is trained."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit

from ramp_pipeline.learners.logistic import Logistic
from ramp_pipeline.methods.scenarios.evidence import ODDS, SHARE, named_columns
from ramp_pipeline.methods.shared import released_features


@lru_cache(maxsize=256)
def _booster(text: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=text)


@dataclass(frozen=True)
class Classifiers:
    logistic: Logistic
    trees: str
    """In LightGBM's text format. They correct the scenario share's log odds."""

    def log_odds(self, table: np.ndarray) -> np.ndarray:
        """From (cells, features) to (cells, 3): the scenario share's, the logistic regression's and the trees'."""
        odds = table[:, ODDS]
        # Where no scenario has a ramp, which is most rows, the trees have nothing to correct.
        correction, possible = np.zeros(len(table)), table[:, SHARE] > 0
        table = named_columns(table, released_features.EVIDENCE)
        if self.trees and possible.any():
            correction[possible] = _booster(self.trees).predict(table[possible], raw_score=True, num_threads=1)
        return np.column_stack([odds, self.logistic.log_odds(table), odds + correction])


@dataclass(frozen=True)
class RampStack:
    """Without classifiers, because they had too few ramps or did not help, it gives the scenario share as it is."""

    classifiers: Classifiers | None
    weights: np.ndarray
    calibration: Logistic

    def probability(self, evidence: np.ndarray) -> np.ndarray:
        if self.classifiers is None:
            return evidence[..., SHARE]
        odds = self.classifiers.log_odds(evidence.reshape(-1, evidence.shape[-1]))
        return self._combine(odds).reshape(evidence.shape[:-1])

    def _combine(self, odds: np.ndarray) -> np.ndarray:
        return expit(self.calibration.log_odds((odds @ self.weights)[:, None])).astype(np.float32)
