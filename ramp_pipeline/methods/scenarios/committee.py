"""Networks and boosted trees from weather to power. They err otherwise than the kernel, so a blend gains."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.learners.boosted_trees import BoostedTrees, fit_boosted_trees
from ramp_pipeline.learners.quantile_network import QuantileNetwork, fit_quantile_network
from ramp_pipeline.learners.ridge import Block

_NETWORK_SHARE, _TREES_SHARE = 0.35, 0.2  # Tuned: the kernel has the rest.
_PAIRS = 3  # Budget: each pair leaves out every third block, and gives the out-of-fold output there.
_MAX_CASES, _NETWORK_STEPS, _N_TREES = 12_000, 600, 60  # Budget, for each pair.
_MIN_CASES = 1000  # Guard: with fewer for a pair, the kernel stands alone.
# Tuned: Huber's loss keeps outages from pulling the trees.
_TREES = {"objective": "huber", "alpha": 0.15, "learning_rate": 0.2, "feature_fraction": 0.5, "min_data_in_leaf": 60}


@dataclass(frozen=True)
class Committee:
    mean: np.ndarray
    deviation: np.ndarray
    """Both are (inputs, 1)."""
    networks: list[QuantileNetwork]
    trees: list[BoostedTrees]

    def blend(self, kernel: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Power, (cases,), from the kernel's and a table of (inputs, cases)."""
        table = (table - self.mean) / self.deviation
        pairs = zip(self.networks, self.trees, strict=True)
        return np.mean([_blend(kernel, *pair, table) for pair in pairs], axis=0).astype(np.float32)


def _blend(kernel: np.ndarray, network: QuantileNetwork, trees: BoostedTrees, table: np.ndarray) -> np.ndarray:
    kernel = kernel.clip(0, 1)
    return kernel + _NETWORK_SHARE * (network.mean(table) - kernel) + _TREES_SHARE * (trees.predict(table) - kernel)


def fit_committee(
    table: np.ndarray, kernel: np.ndarray, targets: np.ndarray, weights: np.ndarray, blocks: list[Block], seed: int
) -> tuple[Committee | None, np.ndarray]:
    """The committee, and its out-of-fold blend with the out-of-fold `kernel`. Cases are in order of time."""
    random, groups = np.random.default_rng(seed), [blocks[first::_PAIRS] for first in range(min(_PAIRS, len(blocks)))]
    usable = np.tile(~np.isnan(targets) & (weights > 0), (len(groups), 1))
    for own, group in zip(usable, groups, strict=True):
        for _, left_out in group:
            own[left_out] = False
    if usable.sum(axis=1).min() < _MIN_CASES:
        return None, kernel
    mean, deviation = table.mean(axis=1, keepdims=True), table.std(axis=1, keepdims=True) + np.float32(1e-3)
    table, committee, out_of_fold = (table - mean) / deviation, Committee(mean, deviation, [], []), kernel.copy()
    for own, group in zip(map(np.flatnonzero, usable), groups, strict=True):
        # A draw without replacement, by weight (Efraimidis and Spirakis).
        rows = own[np.argsort(random.exponential(size=len(own)) / weights[own])[:_MAX_CASES]]
        inputs, pair_seed = np.ascontiguousarray(table.take(rows, axis=1).T), int(random.integers(2**31))
        committee.networks.append(network := fit_quantile_network(inputs, targets[rows], _NETWORK_STEPS, pair_seed))
        committee.trees.append(trees := fit_boosted_trees(inputs, targets[rows], _N_TREES, _TREES, pair_seed))
        for test, _ in group:
            out_of_fold[test] = _blend(kernel[test], network, trees, table[:, test])
    return committee, out_of_fold
