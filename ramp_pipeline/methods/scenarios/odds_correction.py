"""The optional ramp classifier. It learns a correction to the log odds of the scenario share.

    probability = share + expit(log odds + strength x (regression + trees) / 2) - expit(log odds)

Where there is nothing to learn the correction is 0, and the probability is the share. A *case* here is one direction,
lead and issue time.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ramp_pipeline.learners.boosted_trees import BoostedTrees, Boosting, fit_boosted_trees
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.logistic import Logistic, fit_offset_logistic
from ramp_pipeline.learners.samplers import resample
from ramp_pipeline.methods.scenarios.evidence import FEATURES_TO_FIT, ODDS, SHARE, named_columns
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Names

# Tuned: the candidates for `strength`. A year holds about a hundred ramps, so some of any correction is noise.
_STRENGTHS = (0.25, 0.5, 0.75)
_MIN_GAIN = 0.005  # Tuned: a correction is kept if it lowers the out-of-fold Brier score by at least this share.
_PENALTY = 150  # Tuned: the regression's penalty on standardised features, against a weight of 1 for each case.
_TREES = Boosting(count=0, rate=0.06, least_curvature=8, penalty=20, leaves=8)  # Tuned. The count is a setting.
_FOLDS = 3  # Budget.
_MAX_CASES = 30_000  # Budget: the cases in one fit, before resampling.
_MIN_CLASS_CASES = 100  # Guard: no correction is tried if a training fold has fewer cases with a ramp, or without.


@dataclass(frozen=True)
class OddsCorrection:
    """A logistic regression and, optionally, boosted trees, whose mean is added to the share's log odds."""

    regression: Logistic
    trees: BoostedTrees | None
    strength: float = 1.0
    """The factor, from 0 to 1, that shrinks the correction."""
    features: Names = released_features.EVIDENCE

    def change(self, table: np.ndarray) -> np.ndarray:
        """Return the change in log odds for each row of `table`, which is evidence of shape (cases, features)."""
        table = named_columns(table, self.features)
        change = self.regression.log_odds(table)
        if self.trees:
            change = (change + self.trees.predict(table.T)) / 2
        return self.strength * change

    def probability(self, evidence: np.ndarray) -> np.ndarray:
        """Return the corrected probability, from evidence that has its features on the last axis."""
        probability = evidence[..., SHARE].copy()
        is_possible = probability > 0  # in most cases no scenario has a ramp, and there is nothing to correct
        table = evidence[is_possible]
        probability[is_possible] = _corrected(table, self.change(table))
        return probability


def _corrected(table: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the probability after adding `change` to the log odds in `table`, which is evidence by case."""
    odds = table[:, ODDS].astype(float)
    return (table[:, SHARE] + expit(odds + change) - expit(odds)).clip(0, 1)


@dataclass(frozen=True)
class CorrectionTrial:
    """The outcome of cross-validating a correction."""

    correction: OddsCorrection | None
    """The correction fitted on all cases, or None if it did not help enough to be kept."""
    probability: np.ndarray
    """The out-of-fold probability, of shape (directions, leads, issues). Without a correction, it is the share."""
    gain: float | None
    """The share by which the correction lowered the Brier score, or None if there were too few ramps to try it."""


def try_correction(
    evidence: np.ndarray, labels: np.ndarray, issue_steps: np.ndarray, gap: int, sampler: str, trees: int, seed: int
) -> CorrectionTrial:
    """Cross-validate a correction in blocks of time, and keep it if it lowers the Brier score by enough.

    `labels` has shape (directions, leads, issues), and is 1, 0 or NaN. `evidence` has a further axis of features.
    `gap` is the number of steps left out on each side of a block. `sampler` names one of imbalanced-learn's, which
    sees only the training folds, and `trees` is the number of boosted trees.
    """
    share = evidence[..., SHARE]
    is_case = (share > 0) & ~np.isnan(labels)
    table = evidence[is_case]
    is_ramp = labels[is_case] == 1
    steps = np.broadcast_to(issue_steps, labels.shape)[is_case]

    # The blocks hold equal numbers of issue times with a ramp, so that every fold has some to learn from.
    has_ramp = (labels == 1).any(axis=(0, 1))
    spans = [issue_steps[test[[0, -1]]] for _, test in blocked_folds(issue_steps, has_ramp, _FOLDS, 0)]
    training_masks = [(steps < first - gap) | (steps > last + gap) for first, last in spans]
    if any(np.bincount(is_ramp[train], minlength=2).min() < _MIN_CLASS_CASES for train in training_masks):
        return CorrectionTrial(correction=None, probability=share, gain=None)

    def fit(train: np.ndarray) -> OddsCorrection:
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(train))[:_MAX_CASES]
        return _fit_correction(table[rows], is_ramp[rows], sampler, trees, seed)

    change = np.zeros(len(table))
    for train, (first, last) in zip(training_masks, spans, strict=True):
        test = (steps >= first) & (steps <= last)
        change[test] = fit(train).change(table[test])

    def squared_error(strength: float) -> float:
        return np.sum((_corrected(table, strength * change) - is_ramp) ** 2)

    strength = min(_STRENGTHS, key=squared_error)
    gain = float((squared_error(0) - squared_error(strength)) / np.nansum((share - labels) ** 2))
    if gain < _MIN_GAIN:
        return CorrectionTrial(correction=None, probability=share, gain=gain)
    probability = share.copy()
    probability[is_case] = _corrected(table, strength * change)
    correction = replace(fit(np.ones(len(table), bool)), strength=strength)
    return CorrectionTrial(correction, probability, gain)


def _fit_correction(table: np.ndarray, is_ramp: np.ndarray, sampler: str, n_trees: int, seed: int) -> OddsCorrection:
    """Resample the cases, and fit the regression and the trees with the share's log odds as their offset."""
    table, is_ramp, weights = resample(sampler, table, is_ramp, seed)
    weights = weights.astype(np.float32)
    odds = table[:, ODDS].copy()
    features = named_columns(table, FEATURES_TO_FIT)

    def log_loss_gradient_and_hessian(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability = 1 / (1 + np.exp(-odds - change))
        return weights * (probability - is_ramp), weights * probability * (1 - probability)

    trees = None
    if n_trees:
        trees = fit_boosted_trees(features, log_loss_gradient_and_hessian, replace(_TREES, count=n_trees), seed)
    regression = fit_offset_logistic(features, is_ramp, weights, odds, _PENALTY)
    return OddsCorrection(regression, trees, strength=1.0, features=FEATURES_TO_FIT)
