"""Ridge regression whose out-of-fold output is nearly free: each fold takes its block off one Gram matrix."""

import numpy as np

from ramp_pipeline.forecasting.folds import blocked_folds

Block = tuple[slice, slice]
"""The rows to predict, and the wider stretch that is left out of their training."""


def time_blocks(steps: np.ndarray, usable: np.ndarray, n_folds: int, gap: int) -> list[Block]:
    """`blocked_folds` as slices, for rows in order of time."""
    blocks = []
    for _, test in blocked_folds(steps, usable, n_folds, gap):
        first, last = np.searchsorted(steps, [steps[test[0]] - gap, steps[test[-1]] + gap + 1])
        blocks.append((slice(test[0], test[-1] + 1), slice(first, last)))
    return blocks


def fold_ridge(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    blocks: list[Block],
    penalty: np.ndarray | float,
    subsets: np.ndarray | None = None,
) -> np.ndarray:
    """Coefficients without each block, and last from all rows, as folds by subsets by problems by columns.

    `features` is (..., columns, rows), and `targets` and `weights` are (..., rows): leading axes hold separate
    problems. A NaN target has no weight. Each row of `subsets` marks the columns of one model; by default there is
    one, with them all. There is no intercept unless a column is constant.
    """
    n_columns = features.shape[-2]
    masks = np.ones((1, n_columns), bool) if subsets is None else subsets
    root = np.sqrt(np.where(np.isnan(targets), 0, weights), dtype=np.float32)[..., None, :]
    table = np.concatenate([features, np.nan_to_num(targets)[..., None, :]], axis=-2, dtype=np.float32)
    table *= root

    def gram(rows: slice) -> np.ndarray:
        return (table[..., rows] @ table[..., rows].swapaxes(-1, -2)).astype(float)

    def solve(moments: np.ndarray) -> np.ndarray:
        square = moments[..., :-1, :-1] + np.asarray(penalty)[..., None, None] * np.eye(n_columns)
        solved = np.zeros((len(masks), *moments.shape[:-2], n_columns))
        for model, columns in zip(solved, map(np.flatnonzero, masks), strict=True):
            model[..., columns] = np.linalg.solve(square[..., columns[:, None], columns], moments[..., columns, -1:])[
                ..., 0
            ]
        return solved

    inside = [gram(test) for test, _ in blocks]
    whole = sum(inside[1:], inside[0])
    without = [
        whole - own - gram(slice(left_out.start, test.start)) - gram(slice(test.stop, left_out.stop))
        for (test, left_out), own in zip(blocks, inside, strict=True)
    ]
    return np.stack([solve(moments) for moments in (*without, whole)])


def cross_fit_ridge(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    blocks: list[Block],
    penalty: np.ndarray,
    subsets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each subset: the coefficients from all rows, and each row's prediction from the rows away from its block."""
    *by_fold, whole = fold_ridge(features, targets, weights, blocks, penalty, subsets)
    parts = [
        (coefficients[..., None, :].astype(np.float32) @ features[..., test])[..., 0, :]
        for (test, _), coefficients in zip(blocks, by_fold, strict=True)
    ]
    return whole, np.concatenate(parts, axis=-1)
