"""Boosted extremely randomised trees. LightGBM grows them, and they are kept and applied as arrays.

So a forecast need not import LightGBM, and the trees of every release are read in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ramp_pipeline.learners.compiled import compiled

if TYPE_CHECKING:
    import lightgbm

LEAVES = 16  # Derived: a tree's leaves are the bits of one 16-bit number.
_BATCH = 1024  # Budget: cases at a time.
_ROW_SHARE = 0.4  # Budget: of the cases, for each tree.
_INPUT_SHARE = 0.5  # Budget: of the inputs, for each tree.
_BINS = 63  # Tuned: for each input. Fewer are hardly faster, and err more.
_CASES_FOR_BINS = 1000  # Budget: the sample from which the bins' edges are found.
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
    """`inputs` is (cases, inputs), with no NaN. The output begins as `start`, and stays so if no split is found."""
    booster = _grow(np.asarray(inputs, np.float32), loss, boosting, seed, start)
    trees = _as_arrays([tree["tree_structure"] for tree in booster.dump_model()["tree_info"]] if booster else [])
    trees.value[0] += start
    return trees


def _grow(inputs: np.ndarray, loss: Loss, boosting: Boosting, seed: int, start: float) -> "lightgbm.Booster | None":
    """LightGBM's trees, whose output leaves out `start`. None where no input varies, which LightGBM refuses."""
    import lightgbm  # Slow to import, and only training needs it.

    settings = {
        "objective": "none",
        "learning_rate": boosting.rate,
        "num_leaves": boosting.leaves,
        "min_sum_hessian_in_leaf": boosting.least_curvature,
        "min_data_in_leaf": 1,
        "lambda_l2": boosting.penalty,
        "extra_trees": True,
        "bagging_fraction": _ROW_SHARE,
        "bagging_freq": 1,
        "feature_fraction": _INPUT_SHARE,
        "max_bin": _BINS,
        "bin_construct_sample_cnt": _CASES_FOR_BINS,
        "use_missing": False,
        "enable_bundle": False,
        "is_enable_sparse": False,
        "force_col_wise": True,
        "deterministic": True,
        "num_threads": 1,
        "seed": seed % 2**31,
        "verbosity": -1,
    }
    cases = lightgbm.Dataset(inputs, params=settings).construct()
    if all(cases.feature_num_bin(column) <= 1 for column in range(inputs.shape[1])):
        return None
    booster = lightgbm.Booster(settings, cases)
    for _ in range(boosting.count):
        booster.update(fobj=lambda output, _: loss((output + start).astype(np.float32)))
    return booster


def _as_arrays(roots: list[dict[str, Any]]) -> BoostedTrees:
    """From the trees as LightGBM dumps them. Unused splits rule out no leaf, and no trees make one that gives 0."""
    count = max(len(roots), 1)
    feature, left_leaves = np.zeros((LEAVES - 1, count), np.int16), np.zeros((LEAVES - 1, count), np.uint16)
    threshold, value = np.zeros((LEAVES - 1, count)), np.zeros((count, LEAVES), np.float32)

    def copy(tree: int, node: dict[str, Any], first_leaf: int) -> int:
        """Number the node's leaves from left to right, from `first_leaf` on, and return the next free number."""
        if "leaf_value" in node:
            value[tree, first_leaf] = node["leaf_value"]
            return first_leaf + 1
        first_right_leaf, split = copy(tree, node["left_child"], first_leaf), node["split_index"]
        feature[split, tree], threshold[split, tree] = node["split_feature"], node["threshold"]
        left_leaves[split, tree] = 2**first_right_leaf - 2**first_leaf
        return copy(tree, node["right_child"], first_right_leaf)

    for tree, root in enumerate(roots):
        copy(tree, root, 0)
    return BoostedTrees(feature, _rounded_down(threshold), left_leaves, value)


def _rounded_down(thresholds: np.ndarray) -> np.ndarray:
    """In single precision, such that a single-precision input exceeds the result just when it exceeds the original."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
