"""A small network that gives quantiles of a value between 0 and 1, trained on the pinball loss."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ramp_pipeline.learners.compiled import compiled

LEVELS = (np.arange(12, dtype=np.float32) + 0.5) / 12
"""Evenly spaced, so that the quantiles' mean is the expected value."""
_WIDTH, _BATCH = 64, 192  # Budget: the nodes in each of two layers, and the rows in each step.
_RATE, _DECAY = 6e-3, 0.6  # Tuned: Adam's first step size, which falls to 0, and the weight decay.
_ADAPTING = 0.2  # Tuned: the share of that step size with which a trained network goes on, with no decay.
_APPLIED_AT_ONCE = 512  # Budget.
_NOISE = 0.25  # Tuned: added to the inputs, which should have a deviation of about 1.
_MOMENTUM, _SCALE_MEMORY = 0.9, 0.999  # Derived: Adam's usual values.
Layers = tuple[np.ndarray, ...]


def _logistic(values: np.ndarray) -> np.ndarray:
    """NumPy's tanh uses vector instructions, and SciPy's expit does not."""
    return 0.5 + 0.5 * np.tanh(values / 2)


@dataclass(frozen=True)
class QuantileNetwork:
    weights: list[np.ndarray]
    biases: list[np.ndarray]

    def layers(self, inputs: np.ndarray) -> list[np.ndarray]:
        """The inputs, (cases, inputs), each hidden layer, and last the quantiles, (cases, levels)."""
        found = [inputs]
        for weights, bias in zip(self.weights, self.biases, strict=True):
            sums = found[-1] @ weights
            sums += bias
            found.append(_logistic(sums) if weights is self.weights[-1] else np.maximum(sums, 0, out=sums))
        return found

    def mean(self, inputs: np.ndarray, precision: type = float) -> np.ndarray:
        """From (inputs, cases) to (cases,). In double precision, a case does not depend on those beside it."""
        batches = np.array_split(inputs.T, inputs.shape[1] // _APPLIED_AT_ONCE + 1)
        return np.concatenate([self.layers(batch.astype(precision))[-1].mean(axis=1) for batch in batches])

    def given(self, last_inputs: np.ndarray) -> "QuantileNetwork":
        """The network of the other inputs, with these fixed."""
        free, fixed = np.split(self.weights[0], [-len(last_inputs)])
        return QuantileNetwork([free, *self.weights[1:]], [self.biases[0] + last_inputs @ fixed, *self.biases[1:]])


def _views(flat: np.ndarray, sizes: list[int]) -> QuantileNetwork:
    """A network over one vector, so that a step of Adam is one loop."""
    shapes = [*pairwise(sizes), *((size,) for size in sizes[1:])]
    parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    arrays = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    return QuantileNetwork(arrays[: len(sizes) - 1], arrays[len(sizes) - 1 :])


@compiled
def _adam(
    values: np.ndarray, slopes: np.ndarray, mean: np.ndarray, square: np.ndarray, rate: float, decay: float
) -> None:
    for k, slope in enumerate(slopes):
        mean[k] += np.float32(1 - _MOMENTUM) * (slope - mean[k])
        square[k] += np.float32(1 - _SCALE_MEMORY) * (slope * slope + np.float32(1e-12) - square[k])
        values[k] -= rate * mean[k] / np.sqrt(square[k]) + decay * values[k]


@compiled
def _find_slopes(
    weights: Layers, biases: Layers, inputs: np.ndarray, targets: np.ndarray, slopes: tuple[Layers, Layers]
) -> None:
    """Of the pinball loss, by back-propagation. They are written to `slopes`, for the weights and the biases."""
    fed, zero, one = [inputs], np.float32(0), np.float32(1)
    for layer in range(len(weights)):
        sums, floor = fed[-1] @ weights[layer], zero if layer + 1 < len(weights) else np.float32(-30)
        for case in range(len(sums)):
            for node, bias in enumerate(biases[layer]):
                sums[case, node] = max(sums[case, node] + bias, floor)
        fed.append(sums)
    error = fed.pop()
    for case, target in enumerate(targets):
        for node, level in enumerate(LEVELS):
            quantile = one / (one + np.exp(-error[case, node]))
            error[case, node] = (np.float32(quantile > target) - level) * quantile * (one - quantile)
    for layer in range(len(weights) - 1, -1, -1):
        np.dot(fed[layer].T, error, slopes[0][layer])
        np.dot(np.ones(len(error), np.float32), error, slopes[1][layer])
        if layer:
            error, active = error @ weights[layer].T, fed[layer]
            for case in range(len(error)):
                for node in range(error.shape[1]):
                    error[case, node] *= np.float32(active[case, node] > zero)


def fit_quantile_network(
    inputs: np.ndarray, targets: np.ndarray, steps: int, seed: int, start: QuantileNetwork | None = None
) -> QuantileNetwork:
    """`inputs` is (cases, inputs), in single precision. scikit-learn's networks have no such loss.

    Given a network to `start` from, it adapts a copy of that.
    """
    random, sizes = np.random.default_rng(seed), [inputs.shape[1], _WIDTH, _WIDTH, len(LEVELS)]
    values, slopes, mean, square = np.zeros((4, sum((fed + 1) * size for fed, size in pairwise(sizes))), np.float32)
    network, gradient = _views(values, sizes), _views(slopes, sizes)
    rate, decay = (_RATE * _ADAPTING, 0) if start else (_RATE, _DECAY)
    if start:
        values[:] = np.concatenate([each.ravel() for each in (*start.weights, *start.biases)])
    else:
        for weights in network.weights:
            weights[:] = random.normal(0, len(weights) ** -0.5, weights.shape)
    noise = _NOISE * random.standard_normal((8 * _BATCH, sizes[0]), np.float32)
    order = np.concatenate([random.permutation(len(targets)) for _ in range(-(-steps * _BATCH // len(targets)))])
    layers, layers_slopes = ((tuple(each.weights), tuple(each.biases)) for each in (network, gradient))
    batches, firsts = order[: steps * _BATCH].reshape(steps, _BATCH), random.integers(len(noise) - _BATCH, size=steps)
    for step, (rows, first) in enumerate(zip(batches, firsts, strict=True), 1):
        _find_slopes(*layers, inputs.take(rows, axis=0) + noise[first : first + _BATCH], targets[rows], layers_slopes)
        unbiased = (1 - _SCALE_MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
        size = rate * (1 - step / (steps + 1))
        _adam(values, slopes, mean, square, np.float32(size * unbiased), np.float32(size * decay))
    return network
