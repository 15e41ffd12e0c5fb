"""Boosted extremely randomised trees. LightGBM grows them, and they are kept and applied as arrays.

A forecast therefore need not import LightGBM, and the trees of every release are read in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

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
"""A function from the trees' output so far to the loss's gradient and Hessian there. All have the shape (cases,)."""


@dataclass(frozen=True)
class Boosting:
    """The settings of the boosting."""

    count: int
    """The number of trees."""
    rate: float
    """The learning rate."""
    least_curvature: float
    """The smallest sum of Hessians in a leaf. For a squared error, that is the leaf's number of cases."""
    penalty: float = 1e-3
    """The L2 penalty on the leaves' values."""
    leaves: int = LEAVES
    """The most leaves in a tree, up to `LEAVES`."""


@dataclass(frozen=True)
class BoostedTrees:
    """Fitted trees, in the form of Lucchese et al.'s QuickScorer, which needs no walk down a tree.

    A tree's leaves are numbered from left to right. Each split whose threshold a case exceeds rules out the leaves of
    its left branch, and the case lands in the first leaf that remains.
    """

    feature: np.ndarray
    """The input that each split tests, of shape (splits, trees)."""
    threshold: np.ndarray
    """Each split's threshold, of shape (splits, trees)."""
    left_leaves: np.ndarray
    """The leaves of each split's left branch, as the bits of a number, of shape (splits, trees). 0 if it is unused."""
    value: np.ndarray
    """The output of each leaf, of shape (trees, leaves)."""

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Return the sum of the trees' outputs, of shape (cases,), for `inputs` of shape (inputs, cases)."""
        table = np.ascontiguousarray(inputs, np.float32)
        return _apply(self.feature, self.threshold, self.left_leaves, self.value, table)


@compiled
def _apply(
    feature: np.ndarray, threshold: np.ndarray, left_leaves: np.ndarray, value: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """Sum the trees' outputs. The cases go in batches that fit in the processor's cache."""
    output = np.zeros(inputs.shape[1])
    ruled_out = np.empty(_BATCH, np.uint32)
    landed_in = np.empty(_BATCH, np.uint32)
    for start in range(0, len(output), _BATCH):
        batch = output[start : start + _BATCH]
        for tree in range(len(value)):
            ruled_out[: len(batch)] = 0
            for split in range(len(feature)):
                leaves = np.uint32(left_leaves[split, tree])
                if leaves == 0:
                    continue
                tested = inputs[feature[split, tree]][start : start + _BATCH]
                limit = threshold[split, tree]
                for case in range(len(batch)):
                    ruled_out[case] |= np.uint32(tested[case] > limit) * leaves
            # Two loops, because the first can then use vector instructions.
            for case in range(len(batch)):
                landed_in[case] = _lowest_clear_bit(ruled_out[case])
            leaf_values = value[tree]
            for case in range(len(batch)):
                batch[case] += leaf_values[landed_in[case]]
    return output


@compiled
def _lowest_clear_bit(bits: np.uint32) -> np.uint32:
    """Return the position of the lowest bit that is 0, from 0 to 16."""
    power_of_two = np.int32((bits + np.uint32(1)) & ~bits)
    # A single-precision number keeps its base-2 exponent, plus 127, above its lowest 23 bits.
    exponent = np.float32(power_of_two).view(np.int32) >> 23
    return np.uint32(exponent - 127)


def fit_boosted_trees(inputs: np.ndarray, loss: Loss, boosting: Boosting, seed: int, start: float = 0) -> BoostedTrees:
    """Fit trees that minimise `loss`. `inputs` has the shape (cases, inputs), and holds no NaN.

    The output begins as `start` for every case, and stays so if no split is found.
    """
    booster = _grow(np.asarray(inputs, np.float32), loss, boosting, seed, start)
    dumped_trees = booster.dump_model()["tree_info"] if booster else []
    trees = _as_arrays([tree["tree_structure"] for tree in dumped_trees])
    trees.value[0] += start
    return trees


def _grow(inputs: np.ndarray, loss: Loss, boosting: Boosting, seed: int, start: float) -> "lightgbm.Booster | None":
    """Return LightGBM's trees, whose output leaves out `start`, or None if no input varies, which LightGBM refuses."""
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
    """Convert trees from the nested form in which LightGBM dumps them. No trees become one tree that gives 0."""
    count = max(len(roots), 1)
    feature = np.zeros((LEAVES - 1, count), np.int16)
    threshold = np.zeros((LEAVES - 1, count))
    left_leaves = np.zeros((LEAVES - 1, count), np.uint16)
    value = np.zeros((count, LEAVES), np.float32)

    def copy(tree: int, node: dict[str, Any], first_leaf: int) -> int:
        """Number the node's leaves from left to right, from `first_leaf` on, and return the next free number."""
        if "leaf_value" in node:
            value[tree, first_leaf] = node["leaf_value"]
            return first_leaf + 1
        first_right_leaf = copy(tree, node["left_child"], first_leaf)
        split = node["split_index"]
        feature[split, tree] = node["split_feature"]
        threshold[split, tree] = node["threshold"]
        left_leaves[split, tree] = 2**first_right_leaf - 2**first_leaf
        return copy(tree, node["right_child"], first_right_leaf)

    for tree, root in enumerate(roots):
        copy(tree, root, 0)
    return BoostedTrees(feature, _rounded_down(threshold), left_leaves, value)


def _rounded_down(thresholds: np.ndarray) -> np.ndarray:
    """Round down to single precision, so that a single-precision input compares with the result as it did before."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
