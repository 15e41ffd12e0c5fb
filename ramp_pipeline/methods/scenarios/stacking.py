"""The ramp classifier of release 0.1. It is no longer trained, and is kept so that stored models still forecast."""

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
    """Load LightGBM trees from their text. LightGBM is imported only for such a model."""
    import lightgbm

    return lightgbm.Booster(model_str=text)


@dataclass(frozen=True)
class Classifiers:
    """A logistic regression and boosted trees on the scenarios' evidence."""

    logistic: Logistic
    trees: str
    """In LightGBM's text format. They correct the scenario share's log odds."""

    def log_odds(self, table: np.ndarray) -> np.ndarray:
        """Return three log odds for each row of evidence: the scenario share's, the regression's and the trees'.

        `table` has shape (cases, features), and the result (cases, 3).
        """
        odds = table[:, ODDS]
        # Where no scenario has a ramp, which is most rows, the trees have nothing to correct.
        correction = np.zeros(len(table))
        possible = table[:, SHARE] > 0
        table = named_columns(table, released_features.EVIDENCE)
        if self.trees and possible.any():
            correction[possible] = _booster(self.trees).predict(table[possible], raw_score=True, num_threads=1)
        return np.column_stack([odds, self.logistic.log_odds(table), odds + correction])


@dataclass(frozen=True)
class RampStack:
    """A calibrated, weighted mean of the three log odds of `Classifiers`.

    If `classifiers` is None, because they had too few ramps or did not help, the probability is the scenario share.
    """

    classifiers: Classifiers | None
    weights: np.ndarray
    calibration: Logistic

    def probability(self, evidence: np.ndarray) -> np.ndarray:
        """Return the probability of a ramp, from evidence that has its features on the last axis."""
        if self.classifiers is None:
            return evidence[..., SHARE]
        odds = self.classifiers.log_odds(evidence.reshape(-1, evidence.shape[-1]))
        mean_odds = (odds @ self.weights)[:, None]
        probability = expit(self.calibration.log_odds(mean_odds)).astype(np.float32)
        return probability.reshape(evidence.shape[:-1])
