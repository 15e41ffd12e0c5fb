"""Boosted extremely randomised trees, kept and applied as arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ramp_pipeline.learners.compiled import compiled
from ramp_pipeline.learners.tree_growth import LANES, LEAVES, grow_tree

_BATCH = 1024  # Budget: cases at a time.
_ROW_SHARE = 0.4  # Budget: of the cases, for each tree.
Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the trees' output so far to the loss's slope and curvature there, each (cases,)."""


@dataclass(frozen=True)
class Boosting:
    count: int
    rate: float
    least_curvature: float
    """In a leaf. For a squared error, that is its number of cases."""
    penalty: float = 1e-3
    leaves: int = LEAVES


@dataclass(frozen=True)
class BoostedTrees:
    """A case that exceeds a split's threshold rules out the leaves to its left, and lands in the first that is left.

    That is Lucchese et al.'s QuickScorer, which needs no walk down the tree.
    """

    feature: np.ndarray
    threshold: np.ndarray
    left_leaves: np.ndarray
    """All three are (splits, trees)."""
    value: np.ndarray
    """(trees, leaves)."""

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """From (inputs, cases) to (cases,)."""
        table = np.ascontiguousarray(inputs, np.float32)
        return _apply(self.feature, self.threshold, self.left_leaves, self.value, table)


@compiled
def _apply(
    feature: np.ndarray, threshold: np.ndarray, left_leaves: np.ndarray, value: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    output, ruled_out = np.zeros(inputs.shape[1]), np.empty(_BATCH, np.uint32)
    for start in range(0, len(output), _BATCH):
        part = output[start : start + _BATCH]
        for tree in range(len(value)):
            ruled_out[:] = 0
            for split in range(len(feature)):
                row, limit = inputs[feature[split, tree]][start : start + _BATCH], threshold[split, tree]
                leaves = np.uint32(left_leaves[split, tree])
                for case in range(len(part)):
                    ruled_out[case] |= np.uint32(row[case] > limit) * leaves
            for case in range(len(part)):
                part[case] += value[tree, trailing_zeros(~ruled_out[case])]  # type: ignore[index, call-arg]
    return output


def fit_boosted_trees(inputs: np.ndarray, loss: Loss, boosting: Boosting, seed: int, start: float = 0) -> BoostedTrees:
    """`inputs` is (cases, inputs), with no NaN. The output begins as `start`."""
    random, (n_cases, n_inputs) = np.random.default_rng(seed), inputs.shape
    columns = np.array(inputs.T, np.float32, order="C")
    table = np.zeros((n_cases, n_inputs + -n_inputs % LANES), np.float32)
    table[:, :n_inputs] = inputs
    least, penalty = float(boosting.least_curvature), float(boosting.penalty)
    output, trees = np.full(n_cases, start, np.float32), []
    for _ in range(boosting.count):
        rows = np.flatnonzero(random.random(n_cases, np.float32) < _ROW_SHARE).astype(np.uint32)
        terms, picks = np.array(loss(output), np.float32), random.random((boosting.leaves, 2, n_inputs))
        splits, steps = grow_tree(table, columns, rows, terms, picks, least, penalty)
        trees.append((splits, boosting.rate * steps))
        output += _joined(trees[-1:]).predict(columns).astype(np.float32)
    found = _joined(trees)
    found.value[0] += start
    return found


def _joined(trees: list[tuple[np.ndarray, np.ndarray]]) -> BoostedTrees:
    splits, values = zip(*trees, strict=True)
    feature, threshold, left_leaves = np.stack(splits, axis=-1)
    return BoostedTrees(
        feature.astype(np.int16),
        threshold.astype(np.float32),
        left_leaves.astype(np.uint16),
        np.array(values, np.float32),
    )
