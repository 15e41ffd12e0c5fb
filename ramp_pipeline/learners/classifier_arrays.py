"""Convert fitted two-class scikit-learn estimators to plain arrays, which can be stored without pickle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramp_pipeline.learners.forests import Forest, pack_trees
from ramp_pipeline.learners.kernel_ridge import KernelRidge
from ramp_pipeline.learners.networks import Network


@dataclass(frozen=True)
class Scorer:
    """A two-class classifier. At most one field is set, and none if there was nothing to learn from."""

    network: Network | None = None
    kernel: KernelRidge | None = None
    forest: Forest | None = None

    def score(self, features: np.ndarray) -> np.ndarray:
        """Return a score for each row of `features`. It is higher where the second class is likelier."""
        if self.kernel:
            return self.kernel.predict(features.T)
        model = self.network or self.forest
        return model.predict(features) if model else np.zeros(len(features))


def to_scorer(fitted: Any) -> Scorer:
    """Convert an RVFL network, a perceptron, a support vector machine with a numeric gamma, or a tree ensemble."""
    if hasattr(fitted, "network"):
        return Scorer(network=fitted.network())
    if hasattr(fitted, "coefs_"):
        return Scorer(network=Network.of(fitted))
    if hasattr(fitted, "support_vectors_"):
        intercept = float(fitted.intercept_[0])
        return Scorer(kernel=KernelRidge(fitted.support_vectors_.T, fitted.gamma, fitted.dual_coef_[0], intercept))
    return Scorer(forest=_to_forest(fitted))


def _to_forest(ensemble: Any) -> Forest:
    """Return a forest whose mean over the trees is the ensemble's weighted probability of the second class."""
    trees, weights, votes = zip(*_trees(ensemble, weight=1.0, votes=False), strict=True)
    forest = pack_trees(trees)
    node_counts = [tree.tree_.node_count for tree in trees]
    first_class = forest.value  # at a leaf, `pack_trees` keeps the first class's probability
    second_class = np.where(np.repeat(votes, node_counts), first_class < 0.5, 1 - first_class)
    leaf_values = second_class * np.repeat(weights, node_counts) * len(trees)
    is_leaf = forest.feature == 0
    return replace(forest, value=np.where(is_leaf, leaf_values, forest.value).astype(np.float32))


def _trees(fitted: Any, weight: float, votes: bool) -> Iterator[tuple[Any, float, bool]]:
    """Yield each tree of a nested ensemble, its share of the score, and whether it votes 0 or 1, as in boosting."""
    if hasattr(fitted, "steps"):
        yield from _trees(fitted.steps[-1][1], weight, votes)
    elif hasattr(fitted, "estimators_"):
        n_members = len(fitted.estimators_)
        is_boosted = hasattr(fitted, "estimator_weights_")
        shares = fitted.estimator_weights_[:n_members] if is_boosted else np.ones(n_members)
        for member, share in zip(fitted.estimators_, shares, strict=True):
            yield from _trees(member, weight * share / shares.sum(), votes=is_boosted)
    else:
        yield fitted, weight, votes
