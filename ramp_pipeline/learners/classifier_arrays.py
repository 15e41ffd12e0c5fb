"""Fitted two-class estimators as arrays. A score is higher where the second class is likelier."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramp_pipeline.learners.forests import Forest, pack_trees
from ramp_pipeline.learners.kernel_ridge import KernelRidge
from ramp_pipeline.learners.networks import Network


@dataclass(frozen=True)
class Scorer:
    """One of the three, or none where there was nothing to learn from."""

    network: Network | None = None
    kernel: KernelRidge | None = None
    forest: Forest | None = None

    def score(self, features: np.ndarray) -> np.ndarray:
        if self.kernel:
            return self.kernel.predict(features.T)
        model = self.network or self.forest
        return model.predict(features) if model else np.zeros(len(features))


def to_scorer(fitted: Any) -> Scorer:
    """From an RVFL network, a perceptron, a support vector machine with a numeric gamma, or any ensemble of trees."""
    if hasattr(fitted, "network"):
        return Scorer(network=fitted.network())
    if hasattr(fitted, "coefs_"):
        return Scorer(network=Network.of(fitted))
    if hasattr(fitted, "support_vectors_"):
        intercept = float(fitted.intercept_[0])
        return Scorer(kernel=KernelRidge(fitted.support_vectors_.T, fitted.gamma, fitted.dual_coef_[0], intercept))
    trees, weights, votes = zip(*_trees(fitted, 1.0, False), strict=True)
    forest, sizes = pack_trees(trees), [tree.tree_.node_count for tree in trees]
    chance = np.where(np.repeat(votes, sizes), forest.value < 0.5, 1 - forest.value)  # leaves hold the first class's
    leaves = chance * np.repeat(weights, sizes) * len(trees)
    return Scorer(forest=replace(forest, value=np.where(forest.feature == 0, leaves, forest.value).astype(np.float32)))


def _trees(fitted: Any, weight: float, votes: bool) -> Iterator[tuple[Any, float, bool]]:
    """Each tree, its share of the score, and whether it casts a whole vote, as under boosting."""
    if hasattr(fitted, "steps"):
        yield from _trees(fitted.steps[-1][1], weight, votes)
    elif hasattr(fitted, "estimators_"):
        shares = getattr(fitted, "estimator_weights_", np.ones(len(fitted.estimators_)))[: len(fitted.estimators_)]
        for member, share in zip(fitted.estimators_, shares, strict=True):
            yield from _trees(member, weight * share / shares.sum(), hasattr(fitted, "estimator_weights_"))
    else:
        yield fitted, weight, votes
