"""Networks and boosted trees from weather to power. They err otherwise than the kernel, so a blend gains."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.learners.boosted_trees import BoostedTrees, Boosting, fit_boosted_trees
from ramp_pipeline.learners.quantile_network import QuantileNetwork, fit_quantile_network
from ramp_pipeline.methods.scenarios.lessons import Lesson
from ramp_pipeline.methods.scenarios.shared_networks import MIN_CASES, SharedNetworks, kind_of, scaling_of

_NETWORK_SHARE, _TREES_SHARE = 0.35, 0.2  # Tuned: the kernel has the rest.
_MAX_CASES = 12_000  # Budget: for each fold's pair of a network and trees.
_ADAPTING_STEPS, _FRESH_STEPS = 150, 600  # Budget: for a shared network, and where there is none.
_TREES = Boosting(count=70, rate=0.16, least_curvature=25)  # Tuned.
_LARGE_ERROR = 0.15  # Tuned: beyond it Huber's loss is linear, which keeps outages from pulling the trees.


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
        return np.mean([_blend(kernel, *pair, table, float) for pair in pairs], axis=0).astype(np.float32)


def _blend(
    kernel: np.ndarray, network: QuantileNetwork, trees: BoostedTrees, table: np.ndarray, precision: type
) -> np.ndarray:
    kernel, mean = kernel.clip(0, 1), network.mean(table, precision)
    return kernel + _NETWORK_SHARE * (mean - kernel) + _TREES_SHARE * (trees.predict(table) - kernel)


def _fit_trees(inputs: np.ndarray, targets: np.ndarray, seed: int) -> BoostedTrees:
    def huber(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (power - targets).clip(-_LARGE_ERROR, _LARGE_ERROR), np.ones_like(power)

    return fit_boosted_trees(inputs, huber, _TREES, seed, float(targets.mean()))


def fit_committee(
    target: str, lesson: Lesson, table: np.ndarray, kernel: np.ndarray, shared: SharedNetworks
) -> tuple[Committee | None, np.ndarray]:
    """The committee, and its out-of-fold blend with the out-of-fold `kernel`. With few cases, that stands alone.

    The `table` is scaled in place.
    """
    random, folds = np.random.default_rng(lesson.seed), shared.stripes.folds(lesson.valid)
    samples = [lesson.draw(train, _MAX_CASES, random) for train, _ in folds]
    if min(map(len, samples)) < MIN_CASES:
        return None, kernel
    committee, out_of_fold = Committee(*scaling_of(table.take(np.concatenate(samples), axis=1)), [], []), kernel.copy()
    table -= committee.mean
    table /= committee.deviation
    for rows, (_, test), start in zip(samples, folds, shared.starts(target, kind_of(lesson, table)), strict=True):
        inputs, targets = np.ascontiguousarray(table.take(rows, axis=1).T), lesson.targets[rows]
        steps, seed = _ADAPTING_STEPS if start else _FRESH_STEPS, int(random.integers(2**31))
        committee.networks.append(network := fit_quantile_network(inputs, targets, steps, seed, start))
        committee.trees.append(trees := _fit_trees(inputs, targets, seed))
        out_of_fold[test] = _blend(kernel[test], network, trees, table.compress(test, axis=1), np.float32)
    return committee, out_of_fold
