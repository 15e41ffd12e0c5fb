"""Ridge regression whose out-of-fold output is nearly free: each fold takes its block off one Gram matrix."""

import numpy as np

from ramp_pipeline.learners.folds import blocked_folds

Block = tuple[slice, slice]
"""The rows to predict, and the wider stretch that is left out of their training."""


def time_blocks(steps: np.ndarray, usable: np.ndarray, n_folds: int, gap: int) -> list[Block]:
    """`blocked_folds` as slices, for rows in order of time."""
    blocks = []
    for _, test in blocked_folds(steps, usable, n_folds, gap):
        first, last = np.searchsorted(steps, [steps[test[0]] - gap, steps[test[-1]] + gap + 1])
        blocks.append((slice(test[0], test[-1] + 1), slice(first, last)))
    return blocks


def fold_moments(features: np.ndarray, targets: np.ndarray, weights: np.ndarray, blocks: list[Block]) -> np.ndarray:
    """The weighted Gram matrix, with a last column for the target: without each block, and last from all rows.

    `features` is (..., columns, rows), and `targets` and `weights` are (..., rows): leading axes hold separate
    problems. A NaN target has no weight.
    """
    root = np.sqrt(np.where(np.isnan(targets), 0, weights), dtype=np.float32)
    *problems, n_columns, n_rows = features.shape
    table = np.empty_like(features, np.float32, shape=(*problems, n_columns + 1, n_rows))
    np.multiply(features, root[..., None, :], out=table[..., :-1, :], casting="same_kind")
    table[..., -1, :] = np.nan_to_num(targets) * root

    def gram(rows: slice) -> np.ndarray:
        return (table[..., rows] @ table[..., rows].swapaxes(-1, -2))[..., :-1, :].astype(float)

    inside = [gram(test) for test, _ in blocks]
    whole = sum(inside[1:], inside[0])
    without = [
        whole - own - gram(slice(left_out.start, test.start)) - gram(slice(test.stop, left_out.stop))
        for (test, left_out), own in zip(blocks, inside, strict=True)
    ]
    return np.stack([*without, whole])


def solve_ridge(moments: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Coefficients from Gram matrices that end with the target, and a penalty matrix."""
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
    """The coefficients from all rows, and each row's prediction from the rows away from its block.

    Each row of `subsets` marks the columns of one model, and both results have a first axis of those.
    `penalty` draws the coefficients toward `prior`, and both broadcast to (..., columns).
    There is no intercept unless a column is constant.
    """
    moments, penalty = fold_moments(features, targets, weights, blocks), np.broadcast_to(penalty, features.shape[:-1])
    moments[..., -1] += penalty * prior
    solved = np.zeros((len(moments), len(subsets), *features.shape[:-1]))
    for number, columns in enumerate(map(np.flatnonzero, subsets)):
        own = moments.take(np.append(columns, -1), axis=-1).take(columns, axis=-2)
        solved[:, number][..., columns] = solve_ridge(own, penalty[..., None, columns] * np.eye(len(columns)))
    parts = [
        (coefficients[..., None, :].astype(np.float32) @ features[..., test])[..., 0, :]
        for (test, _), coefficients in zip(blocks, solved, strict=False)
    ]
    return solved[-1], np.concatenate(parts, axis=-1)
