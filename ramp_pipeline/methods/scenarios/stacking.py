"""A calibrated ramp probability: the scenario share and two classifiers, weighted on out-of-fold output."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit

from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.logistic import Logistic, fit_logistic
from ramp_pipeline.methods.scenarios.evidence import ODDS, SHARE

_MIN_GAIN = 0.002  # Tuned: the stack is kept only if it lowers the Brier score by this share in every fold.
_LOGISTIC_PENALTY = 30  # Tuned: on standardised features, against a weight of 1 for each cell.
_KEEP_PER_ROOT_SHARE, _LEAST_KEPT = 1.5, 0.05  # Budget: the chance that a cell with no ramp is learnt from.
_MAX_CELLS, _CALIBRATION_CELLS = 16_000, 50_000  # Budget: for the classifiers, and for the last calibration.
_MIN_RAMP_CELLS = 100  # Guard: with fewer in a fold, no classifier is tried.
# Tuned: small, heavily penalised trees, since a year holds only about a hundred ramps.
_TREES = {
    "objective": "binary",
    "learning_rate": 0.06,
    "num_leaves": 8,
    "min_sum_hessian_in_leaf": 20,
    "lambda_l2": 50,
    "feature_fraction": 0.5,
    "max_bin": 31,
    "bin_construct_sample_cnt": 2000,
    "extra_trees": True,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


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
        if self.trees and possible.any():
            correction[possible] = _booster(self.trees).predict(table[possible], raw_score=True, num_threads=1)
        return np.column_stack([odds, self.logistic.log_odds(table), odds + correction])


def _fit_classifiers(table: np.ndarray, is_ramp: np.ndarray, weights: np.ndarray, trees: int, seed: int) -> Classifiers:
    import lightgbm

    text = ""
    if trees:
        data = lightgbm.Dataset(table, is_ramp, weight=weights, init_score=table[:, ODDS], params=_TREES)
        text = lightgbm.train(
            _TREES | {"seed": seed % 2**31}, data, trees, keep_training_booster=True
        ).model_to_string()
    return Classifiers(fit_logistic(table, is_ramp, weights, _LOGISTIC_PENALTY), text)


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


_SHARE_ALONE = RampStack(None, np.ones(1), Logistic(np.ones(1), 0.0))


def undersample(table: np.ndarray, is_ramp: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows to learn from, and weights that undo the sampling so that probabilities stay true.

    Ramps and near misses are kept most often. Calm rows, which are most rows and teach little, are thinned.
    """
    chance = np.where(is_ramp, 1, np.clip(np.sqrt(table[:, SHARE]) * _KEEP_PER_ROOT_SHARE, _LEAST_KEPT, 1))
    thinning = min(1, _MAX_CELLS / max(chance.sum(), 1))
    rows = np.flatnonzero(np.random.default_rng(seed).random(len(table)) < chance * thinning)
    return rows, 1 / chance[rows]


def fit_stack(
    evidence: np.ndarray, labels: np.ndarray, issue_steps: np.ndarray, folds: int, gap: int, trees: int, seed: int
) -> tuple[RampStack, np.ndarray]:
    """The stack and its out-of-fold probabilities. `labels` is (directions, leads, issues), and NaN where unknown."""
    from scipy.optimize import nnls

    table, label = evidence.reshape(-1, evidence.shape[-1]), labels.ravel()
    steps, known = np.broadcast_to(issue_steps, labels.shape).ravel(), np.flatnonzero(~np.isnan(label))
    sampled, weights = undersample(table[known], label[known] == 1, seed)
    rows = known[sampled]
    is_ramp = label[rows] == 1

    # The blocks hold equal numbers of ramps, so that every fold has some to learn from.
    blocks = blocked_folds(issue_steps, (labels == 1).any(axis=(0, 1)), folds, 0)
    spans = [(issue_steps[test[0]], issue_steps[test[-1]]) for _, test in blocks]
    training = [(steps[rows] < first - gap) | (steps[rows] > last + gap) for first, last in spans]
    if any(min(is_ramp[train].sum(), (~is_ramp[train]).sum()) < _MIN_RAMP_CELLS for train in training):
        return _SHARE_ALONE, evidence[..., SHARE]

    def fit(train: np.ndarray) -> Classifiers:
        return _fit_classifiers(table[rows[train]], is_ramp[train], weights[train], trees, seed)

    def helps(probability: np.ndarray, test: np.ndarray) -> bool:
        ours, plain = (np.nansum((values - label[test]) ** 2) for values in (probability, table[test, SHARE]))
        return bool(ours <= (1 - _MIN_GAIN) * plain)

    tests, odds = [(steps >= first) & (steps <= last) for first, last in spans], np.empty((len(table), 3))
    for train, test in zip(training, tests, strict=True):
        odds[test] = found = fit(train).log_odds(table[test])
        if not any(helps(expit((found[:, 0] + other) / 2), test) for other in found.T[1:]):
            return _SHARE_ALONE, evidence[..., SHARE]
    # The three are much alike, so the share gets the benefit of the doubt: a classifier must earn its weight.
    mixture = nnls(expit(odds[known]), label[known])[0] + [1e-6, 0, 0]
    mixture = (mixture / mixture.sum() + [1, 0, 0]) / 2
    some = known[:: len(known) // _CALIBRATION_CELLS | 1]
    fitted = fit_logistic((odds[some] @ mixture)[:, None], label[some] == 1, None, penalty=1)
    # A year holds about a hundred ramps, so half of any correction is noise.
    calibration = Logistic((fitted.coefficients + 1) / 2, fitted.intercept / 2)
    stack = RampStack(None, mixture, calibration)
    probability = stack._combine(odds)
    if not all(helps(probability[test], test) for test in tests):
        return _SHARE_ALONE, evidence[..., SHARE]
    return replace(stack, classifiers=fit(np.arange(len(rows)))), probability.reshape(labels.shape)
