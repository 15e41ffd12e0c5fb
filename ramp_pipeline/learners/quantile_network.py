"""A small network that gives quantiles of a value between 0 and 1, trained on the pinball loss."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from ramp_pipeline.learners.compiled import compiled

LEVELS = (np.arange(12, dtype=np.float32) + 0.5) / 12
"""The quantiles' levels. They are evenly spaced, so the quantiles' mean is the expected value."""
_WIDTH = 64  # Budget: the nodes in each of the two hidden layers.
_BATCH = 192  # Budget: the rows in each training step.
_LEARNING_RATE = 6e-3  # Tuned: Adam's first step size, which falls linearly to 0.
_WEIGHT_DECAY = 0.6  # Tuned.
_FINE_TUNING_RATE_SHARE = 0.2  # Tuned: fine-tuning uses this share of the learning rate, and no weight decay.
_APPLIED_AT_ONCE = 512  # Budget: the cases in one batch while predicting.
_NOISE = 0.25  # Tuned: the deviation of the noise added to the inputs in training. Their own should be about 1.
# Derived: Adam's usual decay rates, for the mean of the gradient and for the mean of its square.
_BETA_1 = 0.9
_BETA_2 = 0.999
Layers = tuple[np.ndarray, ...]


def _logistic(values: np.ndarray) -> np.ndarray:
    """The logistic function. NumPy's tanh uses vector instructions, so this is faster than SciPy's expit."""
    return 0.5 + 0.5 * np.tanh(values / 2)


@dataclass(frozen=True)
class QuantileNetwork:
    """A perceptron with ReLU hidden layers, and a logistic output for each of `LEVELS`."""

    weights: list[np.ndarray]
    biases: list[np.ndarray]

    def layers(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Return `inputs`, of shape (cases, inputs), then each hidden layer's activations, and last the quantiles."""
        activations = [inputs]
        for weights, bias in zip(self.weights, self.biases, strict=True):
            sums = activations[-1] @ weights
            sums += bias
            is_output = weights is self.weights[-1]
            activations.append(_logistic(sums) if is_output else np.maximum(sums, 0, out=sums))
        return activations

    def mean(self, inputs: np.ndarray, precision: type = float) -> np.ndarray:
        """Return the expected value for each column of `inputs`, which has shape (inputs, cases).

        In double precision, a case's result does not depend on the cases beside it.
        """
        batches = np.array_split(inputs.T, inputs.shape[1] // _APPLIED_AT_ONCE + 1)
        return np.concatenate([self.layers(batch.astype(precision))[-1].mean(axis=1) for batch in batches])

    def with_fixed_inputs(self, last_inputs: np.ndarray) -> "QuantileNetwork":
        """Return a network with fewer inputs, in which the last ones are fixed at these values."""
        free_weights, fixed_weights = np.split(self.weights[0], [-len(last_inputs)])
        first_biases = self.biases[0] + last_inputs @ fixed_weights
        return QuantileNetwork([free_weights, *self.weights[1:]], [first_biases, *self.biases[1:]])


def _network_over(flat: np.ndarray, sizes: list[int]) -> QuantileNetwork:
    """Return a network whose arrays are views of the vector `flat`, so that one loop can update all of them.

    `sizes` gives the number of inputs, and then the number of nodes in each layer.
    """
    shapes = [*pairwise(sizes), *((size,) for size in sizes[1:])]
    parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    arrays = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    return QuantileNetwork(arrays[: len(sizes) - 1], arrays[len(sizes) - 1 :])


@compiled
def _adam(
    values: np.ndarray, gradients: np.ndarray, mean: np.ndarray, square: np.ndarray, rate: float, decay: float
) -> None:
    """Take one step of Adam with decoupled weight decay. `values`, `mean` and `square` are updated in place."""
    for k, gradient in enumerate(gradients):
        mean[k] += np.float32(1 - _BETA_1) * (gradient - mean[k])
        square[k] += np.float32(1 - _BETA_2) * (gradient * gradient + np.float32(1e-12) - square[k])
        values[k] -= rate * mean[k] / np.sqrt(square[k]) + decay * values[k]


@compiled
def _backpropagate(
    weights: Layers, biases: Layers, inputs: np.ndarray, targets: np.ndarray, gradients: tuple[Layers, Layers]
) -> None:
    """Write the pinball loss's gradients on one batch to `gradients`: first the weights', then the biases'."""
    zero = np.float32(0)
    one = np.float32(1)
    layer_inputs = [inputs]
    for layer in range(len(weights)):
        sums = layer_inputs[-1] @ weights[layer]
        # A floor of 0 is the ReLU. The output layer's floor only keeps the exponential below from overflowing.
        floor = zero if layer + 1 < len(weights) else np.float32(-30)
        for case in range(len(sums)):
            for node, bias in enumerate(biases[layer]):
                sums[case, node] = max(sums[case, node] + bias, floor)
        layer_inputs.append(sums)
    # `delta` starts as the output layer's sums, and becomes the loss's gradient with respect to each layer's in turn.
    delta = layer_inputs.pop()
    for case, target in enumerate(targets):
        for node, level in enumerate(LEVELS):
            quantile = one / (one + np.exp(-delta[case, node]))
            delta[case, node] = (np.float32(quantile > target) - level) * quantile * (one - quantile)
    for layer in range(len(weights) - 1, -1, -1):
        np.dot(layer_inputs[layer].T, delta, gradients[0][layer])
        np.dot(np.ones(len(delta), np.float32), delta, gradients[1][layer])
        if layer:
            delta = delta @ weights[layer].T
            active = layer_inputs[layer]
            for case in range(len(delta)):
                for node in range(delta.shape[1]):
                    delta[case, node] *= np.float32(active[case, node] > zero)


def fit_quantile_network(
    inputs: np.ndarray, targets: np.ndarray, steps: int, seed: int, start: QuantileNetwork | None = None
) -> QuantileNetwork:
    """Train a network for `steps` batches on float32 `inputs` of shape (cases, inputs).

    Given a network to `start` from, it fine-tunes a copy of that. It is written here because scikit-learn's networks
    have no pinball loss.
    """
    random = np.random.default_rng(seed)
    sizes = [inputs.shape[1], _WIDTH, _WIDTH, len(LEVELS)]
    n_parameters = sum((n_in + 1) * n_out for n_in, n_out in pairwise(sizes))
    parameters, gradients, adam_mean, adam_square = np.zeros((4, n_parameters), np.float32)
    network = _network_over(parameters, sizes)
    gradient_views = _network_over(gradients, sizes)
    if start:
        parameters[:] = np.concatenate([array.ravel() for array in (*start.weights, *start.biases)])
        first_rate = _LEARNING_RATE * _FINE_TUNING_RATE_SHARE
        decay = 0.0
    else:
        for layer in network.weights:
            layer[:] = random.normal(0, len(layer) ** -0.5, layer.shape)
        first_rate = _LEARNING_RATE
        decay = _WEIGHT_DECAY

    # Drawing noise is slow, so each batch takes a random slice of one pool.
    noise = _NOISE * random.standard_normal((8 * _BATCH, sizes[0]), np.float32)
    n_epochs = ceil(steps * _BATCH / len(targets))
    order = np.concatenate([random.permutation(len(targets)) for _ in range(n_epochs)])
    batches = order[: steps * _BATCH].reshape(steps, _BATCH)
    noise_starts = random.integers(len(noise) - _BATCH, size=steps)

    weights = tuple(network.weights)  # compiled code takes tuples, and not lists
    biases = tuple(network.biases)
    layer_gradients = (tuple(gradient_views.weights), tuple(gradient_views.biases))
    for step, (rows, noise_start) in enumerate(zip(batches, noise_starts, strict=True), 1):
        noisy_inputs = inputs.take(rows, axis=0) + noise[noise_start : noise_start + _BATCH]
        _backpropagate(weights, biases, noisy_inputs, targets[rows], layer_gradients)
        bias_correction = (1 - _BETA_2**step) ** 0.5 / (1 - _BETA_1**step)
        rate = first_rate * (1 - step / (steps + 1))
        _adam(
            parameters, gradients, adam_mean, adam_square, np.float32(rate * bias_correction), np.float32(rate * decay)
        )
    return network
