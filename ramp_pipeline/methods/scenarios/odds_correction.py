"""The ramp classifier: a correction to the scenario share's log odds, which with nothing to learn is 0.

probability = share + expit(odds + strength x (regression + trees) / 2) - expit(odds)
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

_STRENGTHS = (0.25, 0.5, 0.75)  # Tuned: a year holds about a hundred ramps, so some of any correction is noise.
_MIN_GAIN = 0.005  # Tuned: it is kept if it lowers the pooled folds' Brier score by this share.
_PENALTY = 150  # Tuned: on standardised features, against a weight of 1 for each cell.
_TREES = Boosting(count=0, rate=0.06, least_curvature=8, penalty=20, leaves=8)  # Tuned. The count is a setting.
_FOLDS, _MAX_CELLS = 3, 30_000  # Budget.
_MIN_RAMP_CELLS = 100  # Guard: with fewer in a fold, no correction is tried.


@dataclass(frozen=True)
class OddsCorrection:
    regression: Logistic
    trees: BoostedTrees | None
    strength: float = 1.0
    features: Names = released_features.EVIDENCE

    def change(self, table: np.ndarray) -> np.ndarray:
        """In log odds, from (cells, features)."""
        table = named_columns(table, self.features)
        change = self.regression.log_odds(table)
        return self.strength * ((change + self.trees.predict(table.T)) / 2 if self.trees else change)

    def probability(self, evidence: np.ndarray) -> np.ndarray:
        """Where no scenario has a ramp, which is most cells, there is nothing to correct."""
        probability = evidence[..., SHARE].copy()
        table = evidence[possible := probability > 0]
        probability[possible] = _corrected(table, self.change(table))
        return probability


def _corrected(table: np.ndarray, change: np.ndarray) -> np.ndarray:
    odds = table[:, ODDS].astype(float)
    return (table[:, SHARE] + expit(odds + change) - expit(odds)).clip(0, 1)


@dataclass(frozen=True)
class Trial:
    correction: OddsCorrection | None
    """None where it was not kept."""
    probability: np.ndarray
    """Out of fold."""
    gain: float | None
    """The share by which it lowered the Brier score. None where there were too few ramps to try."""


def try_correction(
    evidence: np.ndarray, labels: np.ndarray, issue_steps: np.ndarray, gap: int, sampler: str, trees: int, seed: int
) -> Trial:
    """`labels` is (directions, leads, issues), and NaN where unknown. Resampling happens inside the folds."""
    share = evidence[..., SHARE]
    cells = (share > 0) & ~np.isnan(labels)
    table, is_ramp, steps = evidence[cells], labels[cells] == 1, np.broadcast_to(issue_steps, labels.shape)[cells]
    # The blocks hold equal numbers of ramps, so that every fold has some to learn from.
    spans = [
        issue_steps[test[[0, -1]]] for _, test in blocked_folds(issue_steps, (labels == 1).any(axis=(0, 1)), _FOLDS, 0)
    ]
    training = [(steps < first - gap) | (steps > last + gap) for first, last in spans]
    if any(np.bincount(is_ramp[train], minlength=2).min() < _MIN_RAMP_CELLS for train in training):
        return Trial(None, share, None)

    def fit(train: np.ndarray) -> OddsCorrection:
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(train))[:_MAX_CELLS]
        features, label, weights = resample(sampler, table[rows], is_ramp[rows], seed)
        odds, weights = features[:, ODDS].copy(), weights.astype(np.float32)
        features = named_columns(features, FEATURES_TO_FIT)

        def log_loss(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chance = 1 / (1 + np.exp(-odds - change))
            return weights * (chance - label), weights * chance * (1 - chance)

        grown = fit_boosted_trees(features, log_loss, replace(_TREES, count=trees), seed) if trees else None
        return OddsCorrection(
            fit_offset_logistic(features, label, weights, odds, _PENALTY), grown, 1.0, FEATURES_TO_FIT
        )

    change = np.zeros(len(table))
    for train, (first, last) in zip(training, spans, strict=True):
        test = (steps >= first) & (steps <= last)
        change[test] = fit(train).change(table[test])
    losses = {strength: np.sum((_corrected(table, strength * change) - is_ramp) ** 2) for strength in (0, *_STRENGTHS)}
    strength = min(_STRENGTHS, key=losses.__getitem__)
    if (gain := float((losses[0] - losses[strength]) / np.nansum((share - labels) ** 2))) < _MIN_GAIN:
        return Trial(None, share, gain)
    probability = share.copy()
    probability[cells] = _corrected(table, strength * change)
    return Trial(replace(fit(np.ones(len(table), bool)), strength=strength), probability, gain)
