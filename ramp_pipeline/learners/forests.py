"""Random forests: grown by scikit-learn, then kept and applied as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

# A walk is one row's descent of one tree.
_WALKS = 1 << 15  # Budget: the walks that are taken together, few enough to stay in the processor's cache.
_LEVELS_BETWEEN_CHECKS = 4  # Budget: finished walks are dropped after every this many levels.
_MIN_CANDIDATES = 5  # Guard: a split that has fewer features to choose among is little better than chance.


@dataclass(frozen=True)
class Forest:
    """The nodes of all the trees, as flat arrays. They are in depth-first order, so a node's left child follows it."""

    roots: np.ndarray
    """The position of each tree's first node."""
    feature: np.ndarray
    """The column that a node tests, counted from 1; 0 at a leaf."""
    value: np.ndarray
    """The largest float32 that goes left; at a leaf, its output."""
    right: np.ndarray
    """The right child; at a leaf, the leaf itself."""

    @classmethod
    def constant(cls, value: float) -> Self:
        """A forest of one leaf, for when there is nothing to learn from."""
        return cls(np.zeros(1, np.int32), np.zeros(1, np.uint8), np.full(1, value, np.float32), np.zeros(1, np.int32))

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Return the mean over the trees for each row of `features`, which has shape (rows, features).

        A row's result does not depend on the other rows, to the last bit.
        """
        total = np.zeros(len(features))
        batch_size = max(_WALKS // len(self.roots), 1)
        for start in range(0, len(features), batch_size):
            batch = slice(start, start + batch_size)
            # A running sum always adds in one order, whereas `sum` picks its order by the array's shape.
            total[batch] = self._leaves(features[batch]).cumsum(axis=0, dtype=float)[-1]
        return total / len(self.roots)

    def _leaves(self, features: np.ndarray) -> np.ndarray:
        """Return the value of the leaf that each row reaches in each tree, of shape (trees, rows)."""
        n_rows, n_trees = len(features), len(self.roots)
        # Leaves test column 0, whose infinity sends a walk right: back to the same leaf.
        table = np.full((n_rows, features.shape[1] + 1), np.inf, np.float32)
        table[:, 1:] = features
        node = np.repeat(self.roots, n_rows)
        row_start = np.tile(np.arange(n_rows) * table.shape[1], n_trees)
        walk = np.arange(len(node))
        output = np.empty(len(node), np.float32)
        while len(walk):
            for _ in range(_LEVELS_BETWEEN_CHECKS):
                here = node.astype(np.intp)
                goes_left = table.take(row_start + self.feature.take(here)) <= self.value.take(here)
                right = self.right.take(here)
                node = right + goes_left * (node + 1 - right)  # a left child is the next node
            output[walk] = self.value.take(node)
            unfinished = np.flatnonzero(self.feature.take(node))
            walk = walk.take(unfinished)
            node = node.take(unfinished)
            row_start = row_start.take(unfinished)
        return output.reshape(n_trees, n_rows)


def pack_trees(trees: Iterable[Any], vote: bool = False) -> Forest:
    """Keep fitted scikit-learn regression trees as arrays. With `vote`, a leaf gives 1 if its mean is over a half."""
    roots = [0]
    features, values, rights = [], [], []
    for estimator in trees:
        tree = estimator.tree_
        is_leaf = tree.children_left < 0
        nodes = np.arange(tree.node_count)
        if (tree.children_left != nodes + 1)[~is_leaf].any():
            raise ValueError("only trees grown depth first can be packed; leave max_leaf_nodes unset")
        # Rounding a threshold up would send the float32 just above it the wrong way.
        threshold = tree.threshold.astype(np.float32)
        threshold = np.where(threshold > tree.threshold, np.nextafter(threshold, np.float32(-np.inf)), threshold)
        mean = tree.value[:, 0, 0]
        features.append(np.where(is_leaf, 0, tree.feature + 1).astype(np.min_scalar_type(tree.n_features)))
        leaf_value = mean > 0.5 if vote else mean
        values.append(np.where(is_leaf, leaf_value, threshold).astype(np.float32))
        rights.append((np.where(is_leaf, nodes, tree.children_right) + roots[-1]).astype(np.int32))
        roots.append(roots[-1] + tree.node_count)
    forest = Forest(np.array(roots[:-1], np.int32), *map(np.concatenate, (features, values, rights)))
    return _merge_unanimous(forest) if vote else forest


def _merge_unanimous(forest: Forest) -> Forest:
    """Replace each subtree whose leaves all vote alike with one leaf."""
    nodes = np.arange(len(forest.right))
    # A node's subtree runs from itself to its rightmost leaf, which is found by following right children.
    subtree_end = forest.right
    while (subtree_end != subtree_end[subtree_end]).any():
        subtree_end = subtree_end[subtree_end]

    def count_in_subtrees(flags: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(flags))
        return running[subtree_end + 1] - running[nodes]

    is_leaf = forest.feature == 0
    n_leaves = count_in_subtrees(is_leaf)
    n_votes = count_in_subtrees(is_leaf & (forest.value == 1))
    is_unanimous = (n_votes == 0) | (n_votes == n_leaves)
    # A node is dropped if it lies inside the unanimous subtree of an earlier node.
    merged_up_to = np.maximum.accumulate(np.where(is_unanimous, subtree_end, -1))
    keep = np.append(-1, merged_up_to[:-1]) < nodes
    new_position = (np.cumsum(keep) - 1).astype(np.int32)
    return Forest(
        roots=new_position[forest.roots],
        feature=np.where(is_unanimous, 0, forest.feature)[keep],
        value=np.where(is_unanimous, n_votes > 0, forest.value)[keep],
        right=new_position[np.where(is_unanimous, nodes, forest.right)][keep],
    )


@dataclass(frozen=True)
class Growth:
    """How to grow a forest."""

    trees: int
    min_leaf: int = 1
    max_features: float = 1 / 3
    """The share of the features that each split chooses among."""
    max_rows: int | None = None
    """The size of each tree's bootstrap sample, if less than the number of rows."""
    splits: Literal["best", "random"] = "best"
    """Search each candidate feature for its best threshold, or draw one as extremely randomised trees do."""


def grow_forest(features: np.ndarray, targets: np.ndarray, growth: Growth, seed: int) -> Forest:
    """A random forest on finite features. For boolean targets it gives the share of trees that vote true.

    On 0 and 1 the squared error picks the same splits as the Gini index, so one kind of tree serves both.
    """
    # Imported here so that forecasting does not wait for scikit-learn to load.
    from sklearn.tree import DecisionTreeRegressor

    if not len(targets) or (targets == targets[0]).all():
        return Forest.constant(targets[0] if len(targets) else 0)
    features = np.asarray(features, np.float32)
    random = np.random.RandomState(seed)
    n_draws = min(len(targets), growth.max_rows or len(targets))
    n_candidates = min(max(int(growth.max_features * features.shape[1]), _MIN_CANDIDATES), features.shape[1])

    # scikit-learn's own forests reset the warning filters for each tree, which is unsafe in threads.
    def grow_tree() -> DecisionTreeRegressor:
        rows, counts = np.unique(random.randint(len(targets), size=n_draws), return_counts=True)
        tree = DecisionTreeRegressor(
            splitter=growth.splits,
            min_samples_leaf=growth.min_leaf,
            max_features=n_candidates,
            random_state=random,
        )
        return tree.fit(features[rows], targets[rows].astype(float), counts.astype(float), check_input=False)

    return pack_trees((grow_tree() for _ in range(growth.trees)), vote=targets.dtype == bool)
