"""Ridge regression with cheap cross-validation: each fold subtracts its block from one shared Gram matrix."""

import numpy as np

from ramp_pipeline.learners.folds import blocked_folds

Block = tuple[slice, slice]
"""The rows to predict, and the wider stretch that is left out of their training."""


def time_blocks(steps: np.ndarray, usable: np.ndarray, n_folds: int, gap: int) -> list[Block]:
    """Return the folds of `blocked_folds` as slices. The rows must be in order of time."""
    blocks = []
    for _, test in blocked_folds(steps, usable, n_folds, gap):
        first, last = np.searchsorted(steps, [steps[test[0]] - gap, steps[test[-1]] + gap + 1])
        blocks.append((slice(test[0], test[-1] + 1), slice(first, last)))
    return blocks


def fold_moments(features: np.ndarray, targets: np.ndarray, weights: np.ndarray, blocks: list[Block]) -> np.ndarray:
    """Return the weighted Gram matrices [X'WX | X'Wy]: one without each block, and a last one from all the rows.

    `features` has shape (..., columns, rows), and `targets` and `weights` (..., rows). The leading axes hold separate
    problems. A row with a NaN target has no weight. The result has shape (blocks + 1, ..., columns, columns + 1).
    """
    root_weights = np.sqrt(np.where(np.isnan(targets), 0, weights), dtype=np.float32)
    *problems, n_columns, n_rows = features.shape
    table = np.empty_like(features, np.float32, shape=(*problems, n_columns + 1, n_rows))
    np.multiply(features, root_weights[..., None, :], out=table[..., :-1, :], casting="same_kind")
    table[..., -1, :] = np.nan_to_num(targets) * root_weights

    def gram(rows: slice) -> np.ndarray:
        return (table[..., rows] @ table[..., rows].swapaxes(-1, -2))[..., :-1, :].astype(float)

    block_grams = [gram(test) for test, _ in blocks]
    whole = sum(block_grams[1:], block_grams[0])
    training_grams = []
    for (test, left_out), block_gram in zip(blocks, block_grams, strict=True):
        gap_before = gram(slice(left_out.start, test.start))
        gap_after = gram(slice(test.stop, left_out.stop))
        training_grams.append(whole - block_gram - gap_before - gap_after)
    return np.stack([*training_grams, whole])


def solve_ridge(moments: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Return the ridge coefficients for each of `fold_moments`' matrices. `penalty` is a square matrix."""
    return np.linalg.solve(moments[..., :-1] + penalty, moments[..., -1:])[..., 0]


def cross_fit_ridge(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    blocks: list[Block],
    penalty: np.ndarray,
    subsets: np.ndarray,
    prior: np.ndarray | float = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit several ridge regressions on subsets of the same columns, and cross-validate them.

    `features`, `targets` and `weights` are as in `fold_moments`. Each row of the mask `subsets` marks one model's
    columns. `penalty` draws the coefficients toward `prior`, and both broadcast to (..., columns). There is no
    intercept unless a column is constant.

    Return the coefficients from all the rows, of shape (subsets, ..., columns), and the out-of-fold predictions, of
    shape (subsets, ..., rows).
    """
    penalty = np.broadcast_to(penalty, features.shape[:-1])
    moments = fold_moments(features, targets, weights, blocks)
    moments[..., -1] += penalty * prior
    coefficients = np.zeros((len(moments), len(subsets), *features.shape[:-1]))
    for number, subset in enumerate(subsets):
        columns = np.flatnonzero(subset)
        columns_and_target = np.append(columns, -1)
        subset_moments = moments.take(columns_and_target, axis=-1).take(columns, axis=-2)
        penalty_matrix = penalty[..., None, columns] * np.eye(len(columns))
        coefficients[:, number][..., columns] = solve_ridge(subset_moments, penalty_matrix)

    out_of_fold = []
    for (test, _), fold_coefficients in zip(blocks, coefficients[:-1], strict=True):
        row_vectors = fold_coefficients[..., None, :].astype(np.float32)
        out_of_fold.append((row_vectors @ features[..., test])[..., 0, :])
    return coefficients[-1], np.concatenate(out_of_fold, axis=-1)
