"""Fit a forest together with its out-of-fold output, never holding every row's features at once."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.learners.folds import Fold
from ramp_pipeline.learners.forests import Forest, Growth, grow_forest
from ramp_pipeline.learners.seeds import derive_seed

Features = Callable[[np.ndarray], np.ndarray]
"""From row numbers to those rows' features."""

_BATCH_ROWS = 20_000
_MAX_TRAINING_ROWS = 100_000


def predict_rows(forest: Forest, features: Features, rows: np.ndarray) -> np.ndarray:
    """The forest's output for `rows`, in batches."""
    output = np.empty(len(rows), np.float32)
    for start in range(0, len(rows), _BATCH_ROWS):
        output[start : start + _BATCH_ROWS] = forest.predict(features(rows[start : start + _BATCH_ROWS]))
    return output


def cross_fit(
    features: Features, targets: np.ndarray, folds: list[Fold], growth: Growth, seed: int
) -> tuple[Forest, np.ndarray]:
    """A forest from all rows that have a target, and each row's prediction by the forest of its fold."""

    def fit(train: np.ndarray, test: np.ndarray, seed: int) -> tuple[Forest, np.ndarray]:
        limit = max(_MAX_TRAINING_ROWS, growth.max_rows or len(train))
        if len(train) > limit:
            train = np.sort(np.random.default_rng(seed).choice(train, limit, replace=False))
        forest = grow_forest(features(train), targets[train], growth, seed)
        return forest, predict_rows(forest, features, test)

    everything = (np.flatnonzero(~np.isnan(targets)), np.arange(0))
    *by_fold, (forest, _) = Parallel(prefer="threads")(
        delayed(fit)(train, test, derive_seed(seed, number))
        for number, (train, test) in enumerate([*folds, everything])
    )
    out_of_fold = np.full(len(targets), np.nan, np.float32)
    for (_, test), (_, predicted) in zip(folds, by_fold, strict=True):
        out_of_fold[test] = predicted
    return forest, out_of_fold
