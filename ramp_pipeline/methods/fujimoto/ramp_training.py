"""Fit the ramp forests on resampled data, with the sampling ratio R tuned for CSI."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.forests import Forest, Growth, grow_forest
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.fujimoto.ramp_forests import MAJORITY, RampForests, View
from ramp_pipeline.methods.fujimoto.sampling import Samples, resample
from ramp_pipeline.methods.shared.features import table_of


@dataclass(frozen=True)
class Examples:
    """The training data for one rule and direction, with a row for each issue time. Leads are counted from 0 here."""

    paths: np.ndarray
    """The past and then the out-of-fold forecast, of shape (issue times, offsets)."""
    measured: np.ndarray
    """The past and then what was measured, of shape (issue times, offsets). It is NaN where unknown."""
    labels: np.ndarray
    """Whether a ramp held, as 1, 0 or NaN, of shape (issue times, leads)."""
    view: View

    @property
    def n_leads(self) -> int:
        return self.labels.shape[1]

    def at_lead(self, lead: int) -> tuple[np.ndarray, Samples]:
        """Return the numbers of the rows that have a label at `lead`, and their samples."""
        rows = np.flatnonzero(~np.isnan(self.labels[:, lead]))
        column = self.paths.shape[1] - self.n_leads + lead
        samples = Samples(
            features=table_of(self.view.features(self.paths, column)),
            is_ramp=self.labels[:, lead] == 1,
            measured=table_of(self.view.features(self.measured, column)),
            level=self.paths[:, column],
        )
        return rows, samples[rows]


@dataclass(frozen=True)
class Learner:
    """How to turn samples into a forest. With no `oversampler`, nothing is resampled."""

    oversampler: str | None
    bandwidth: float
    growth: Growth

    def fit(self, samples: Samples, ratio: float, seed: int) -> Forest:
        """Resample at the sampling `ratio`, and grow a forest."""
        features = samples.features
        is_ramp = samples.is_ramp
        if self.oversampler:
            features, is_ramp = resample(samples, self.oversampler, ratio, derive_seed(seed, "sample"), self.bandwidth)
        return grow_forest(features, is_ramp, self.growth, seed)


def fit_ramp_forests(examples: Examples, learner: Learner, ratios: np.ndarray, seed: int) -> RampForests:
    """Fit a forest for every lead. `ratios` gives each lead's sampling ratio."""

    def fit(lead: int) -> Forest:
        _, samples = examples.at_lead(lead)
        return learner.fit(samples, ratios[lead], derive_seed(seed, lead))

    forests = Parallel(prefer="threads")(delayed(fit)(lead) for lead in range(examples.n_leads))
    names = tuple(examples.view.features(examples.paths[:0], examples.paths.shape[1] - 1))
    return RampForests(tuple(forests), examples.view, names)


def tune_ratios(
    examples: Examples, learner: Learner, candidates: Sequence[float], n_leads: int, n_folds: int, seed: int
) -> tuple[np.ndarray, float]:
    """The ratio for every lead, and the mean out-of-fold CSI of the winners.

    The best candidate is found at `n_leads` evenly spread leads, and interpolated between them.
    """
    n_leads = min(n_leads, examples.n_leads)
    leads = (2 * np.arange(n_leads) + 1) * examples.n_leads // (2 * n_leads)  # the middles of equal bands
    scores = Parallel(prefer="threads")(
        delayed(cross_validate)(examples, learner, lead, ratio, n_folds, seed) for lead in leads for ratio in candidates
    )
    csi = np.reshape(scores, (n_leads, len(candidates)))
    best = np.asarray(candidates)[csi.argmax(axis=1)]
    return np.interp(np.arange(examples.n_leads), leads, best), float(csi.max(axis=1).mean())


def cross_validate(examples: Examples, learner: Learner, lead: int, ratio: float, n_folds: int, seed: int) -> float:
    """The CSI (eq. 14) of out-of-fold alerts at one lead. Only the training folds are resampled."""
    rows, samples = examples.at_lead(lead)
    alert = np.zeros(len(rows), bool)
    folds = blocked_folds(rows, np.ones(len(rows), bool), n_folds, gap=examples.n_leads)
    for number, (train, test) in enumerate(folds):
        forest = learner.fit(samples[train], ratio, derive_seed(seed, int(lead), number))
        alert[test] = forest.predict(samples.features[test]) > MAJORITY
    hits = (alert & samples.is_ramp).sum()
    hits_misses_and_false_alarms = (alert | samples.is_ramp).sum()
    return float(hits / max(hits_misses_and_false_alarms, 1))
