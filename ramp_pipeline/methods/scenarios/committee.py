"""The committee: small neural networks and boosted trees that predict power from weather.

Their errors differ from those of the kernel ridge regression, so a weighted mean of the three beats each alone.
"""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.learners.boosted_trees import BoostedTrees, Boosting, fit_boosted_trees
from ramp_pipeline.learners.quantile_network import QuantileNetwork, fit_quantile_network
from ramp_pipeline.methods.scenarios.shared_networks import MIN_CASES, SharedNetworks, input_layout, mean_and_deviation
from ramp_pipeline.methods.scenarios.source_training_set import TrainingSet

# Tuned: the learners' weights in the mean. The kernel ridge regression has the rest.
_NETWORK_SHARE = 0.35
_TREES_SHARE = 0.2
_MAX_CASES = 12_000  # Budget: the training cases for each fold's network and trees.
_FINE_TUNING_STEPS = 150  # Budget: the training steps of a network that starts from a shared one.
_FRESH_STEPS = 600  # Budget: the training steps of a network that starts from random weights.
_TREES = Boosting(count=70, rate=0.16, least_curvature=25)  # Tuned.
_HUBER_DELTA = 0.15  # Tuned: the trees' loss is linear in larger errors, which keeps outages from pulling the fit.


@dataclass(frozen=True)
class Committee:
    """A network and a set of boosted trees for each fold. A forecast is the mean over the folds."""

    mean: np.ndarray
    """Each input's mean in training, of shape (inputs, 1)."""
    deviation: np.ndarray
    """Each input's standard deviation in training, of shape (inputs, 1)."""
    networks: list[QuantileNetwork]
    trees: list[BoostedTrees]

    def blend(self, kernel_power: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Return the weighted mean of `kernel_power`, of shape (cases,), and the committee's own predictions.

        `table` holds the committee's inputs, not yet standardised, of shape (inputs, cases).
        """
        table = (table - self.mean) / self.deviation
        by_fold = [
            _blend(kernel_power, network, trees, table, float)
            for network, trees in zip(self.networks, self.trees, strict=True)
        ]
        return np.mean(by_fold, axis=0).astype(np.float32)


def _blend(
    kernel_power: np.ndarray, network: QuantileNetwork, trees: BoostedTrees, table: np.ndarray, precision: type
) -> np.ndarray:
    """Return the weighted mean of the three learners' power for one fold, from standardised inputs."""
    kernel_power = kernel_power.clip(0, 1)
    network_power = network.mean(table, precision)
    trees_power = trees.predict(table)
    return kernel_power + _NETWORK_SHARE * (network_power - kernel_power) + _TREES_SHARE * (trees_power - kernel_power)


def _fit_trees(inputs: np.ndarray, targets: np.ndarray, seed: int) -> BoostedTrees:
    def huber_gradient_and_hessian(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (power - targets).clip(-_HUBER_DELTA, _HUBER_DELTA), np.ones_like(power)

    return fit_boosted_trees(inputs, huber_gradient_and_hessian, _TREES, seed, float(targets.mean()))


def fit_committee(
    target: str, training_set: TrainingSet, table: np.ndarray, kernel_power: np.ndarray, shared: SharedNetworks
) -> tuple[Committee | None, np.ndarray]:
    """Fit the committee, and return it with the out-of-fold power of all three learners together.

    `table` holds the inputs, of shape (inputs, cells), and is standardised in place. `kernel_power` is the kernel's
    out-of-fold power, of shape (cells,). With too few cases, the result is None and `kernel_power` unchanged.
    """
    random = np.random.default_rng(training_set.seed)
    folds = shared.stripes.folds(training_set.valid)
    samples = [training_set.draw(train, _MAX_CASES, random) for train, _ in folds]
    if min(map(len, samples)) < MIN_CASES:
        return None, kernel_power

    mean, deviation = mean_and_deviation(table.take(np.concatenate(samples), axis=1))
    table -= mean
    table /= deviation
    committee = Committee(mean, deviation, networks=[], trees=[])
    out_of_fold = kernel_power.copy()
    initial_networks = shared.initial_networks(target, input_layout(training_set, table))
    for rows, (_, test), initial in zip(samples, folds, initial_networks, strict=True):
        inputs = np.ascontiguousarray(table.take(rows, axis=1).T)
        targets = training_set.targets[rows]
        steps = _FINE_TUNING_STEPS if initial else _FRESH_STEPS
        seed = int(random.integers(2**31))
        network = fit_quantile_network(inputs, targets, steps, seed, initial)
        trees = _fit_trees(inputs, targets, seed)
        committee.networks.append(network)
        committee.trees.append(trees)
        out_of_fold[test] = _blend(kernel_power[test], network, trees, table.compress(test, axis=1), np.float32)
    return committee, out_of_fold
