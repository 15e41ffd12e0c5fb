"""Extremely randomised boosted trees. LightGBM grows them, and they are kept and applied as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ramp_pipeline.learners.compiled import compiled

_LEAVES = 16  # Derived: a tree's leaves are the bits of one number.
_BATCH = 1024  # Budget: cases at a time.
_ALWAYS = {
    "num_leaves": _LEAVES,
    "extra_trees": True,
    "max_bin": 63,
    "bin_construct_sample_cnt": 2000,
    "use_missing": False,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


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


def fit_boosted_trees(
    inputs: np.ndarray, targets: np.ndarray, count: int, settings: Mapping[str, Any], seed: int, **data: Any
) -> BoostedTrees:
    """`inputs` is (cases, inputs), with no NaN. `settings` and the data set's `data` are LightGBM's."""
    import lightgbm

    settings = _ALWAYS | dict(settings) | {"seed": seed % 2**31, "feature_pre_filter": False}
    dataset = lightgbm.Dataset(inputs, targets, params=settings, **data)
    return as_arrays(lightgbm.train(settings, dataset, count, keep_training_booster=True))


def as_arrays(booster: Any) -> BoostedTrees:
    roots = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    splits, value = np.zeros((3, _LEAVES - 1, len(roots))), np.zeros((len(roots), _LEAVES), np.float32)

    def place(node: dict[str, Any], tree: int, first: int) -> int:
        """Number the node's leaves from `first`, and return the next number."""
        if "leaf_value" in node:
            value[tree, first] = node["leaf_value"]
            return first + 1
        middle = place(node["left_child"], tree, first)
        splits[:, node["split_index"], tree] = node["split_feature"], node["threshold"], (1 << middle) - (1 << first)
        return place(node["right_child"], tree, middle)

    for tree, root in enumerate(roots):
        place(root, tree, 0)
    return BoostedTrees(splits[0].astype(np.int16), splits[1].astype(np.float32), splits[2].astype(np.uint16), value)
