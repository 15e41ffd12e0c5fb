"""Cross-validation in blocks of time."""

import numpy as np

Fold = tuple[np.ndarray, np.ndarray]
"""The rows to train on, and the rows to predict."""


def blocked_folds(steps: np.ndarray, usable: np.ndarray, n_folds: int, gap: int) -> list[Fold]:
    """Cut rows into blocks of time, each to be predicted from the usable rows more than `gap` steps away.

    `steps` is each row's time, in any order and with repeats. The blocks hold equal numbers of usable rows,
    so a blank month does not make an empty fold. Every row, usable or not, is predicted exactly once.
    Too few distinct times give fewer folds, and a fold may have nothing to train on.
    """
    times = np.sort(steps[usable])
    quantile_positions = len(times) * np.arange(1, n_folds) // n_folds
    edges = np.unique(times[quantile_positions]) if len(times) else times
    block = np.searchsorted(edges, steps, side="right")
    folds = []
    for number in range(len(edges) + 1):
        test = np.flatnonzero(block == number)
        if len(test):
            is_beyond_gap = (steps < steps[test].min() - gap) | (steps > steps[test].max() + gap)
            folds.append((np.flatnonzero(usable & is_beyond_gap), test))
    return folds
