"""Fit a forest together with its out-of-fold output, never holding every row's features at once."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.learners.folds import Fold
from ramp_pipeline.learners.forests import Forest, Growth, grow_forest
from ramp_pipeline.learners.seeds import derive_seed

FeatureFunction = Callable[[np.ndarray], np.ndarray]
"""A function that takes row numbers and returns those rows' features, of shape (rows, features)."""

_BATCH_ROWS = 20_000  # Budget: the rows whose features are in memory at once while predicting.
_MAX_TRAINING_ROWS = 100_000  # Budget: a forest learns from a sample of this many rows, unless its trees need more.


def predict_rows(forest: Forest, features: FeatureFunction, rows: np.ndarray) -> np.ndarray:
    """Return the forest's output for `rows`. Their features are computed a batch at a time."""
    output = np.empty(len(rows), np.float32)
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = slice(start, start + _BATCH_ROWS)
        output[batch] = forest.predict(features(rows[batch]))
    return output


def cross_fit(
    features: FeatureFunction, targets: np.ndarray, folds: list[Fold], growth: Growth, seed: int
) -> tuple[Forest, np.ndarray]:
    """Return a forest grown on all the rows that have a target, and each row's out-of-fold prediction.

    `targets` has one value for each row, and is NaN where unknown.
    """

    def fit(train: np.ndarray, test: np.ndarray, seed: int) -> tuple[Forest, np.ndarray]:
        limit = max(_MAX_TRAINING_ROWS, growth.max_rows or len(train))
        if len(train) > limit:
            train = np.sort(np.random.default_rng(seed).choice(train, limit, replace=False))
        forest = grow_forest(features(train), targets[train], growth, seed)
        return forest, predict_rows(forest, features, test)

    final_fit = (np.flatnonzero(~np.isnan(targets)), np.arange(0))  # it trains on every row, and predicts none
    *by_fold, (forest, _) = Parallel(prefer="threads")(
        delayed(fit)(train, test, derive_seed(seed, number)) for number, (train, test) in enumerate([*folds, final_fit])
    )
    out_of_fold = np.full(len(targets), np.nan, np.float32)
    for (_, test), (_, predicted) in zip(folds, by_fold, strict=True):
        out_of_fold[test] = predicted
    return forest, out_of_fold
