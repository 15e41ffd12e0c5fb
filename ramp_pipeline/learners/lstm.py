"""An LSTM that Keras trains, and that is then kept and applied as plain arrays."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from math import ceil
from typing import Any

import numpy as np
from scipy.special import expit

from ramp_pipeline.errors import ConfigError

_BATCH = 64


def require_keras() -> None:
    """Raise `ConfigError`, with the command that installs them, unless Keras and JAX are there."""
    if not (find_spec("keras") and find_spec("jax")):
        raise ConfigError("Training an LSTM needs Keras and JAX. Install them with: pip install 'ramp-pipeline[lstm]'")


@dataclass(frozen=True)
class Lstm:
    """A trained LSTM layer and a dense output layer. Applying it needs only NumPy."""

    weights: list[np.ndarray]
    """In Keras's order: the gates' input weights, recurrent weights and bias, then the output's weights and bias."""

    def predict(self, sequences: np.ndarray) -> np.ndarray:
        """Map `sequences`, of shape (cases, time, inputs), to outputs of shape (cases, outputs)."""
        kernel, recurrent, bias, output, intercept = (array.astype(float) for array in self.weights)
        hidden = cell = np.zeros((len(sequences), len(recurrent)))
        for inputs in sequences.swapaxes(0, 1):
            gates = inputs @ kernel + hidden @ recurrent + bias
            input_gate, forget_gate, candidate, output_gate = np.split(gates, 4, axis=1)
            cell = expit(forget_gate) * cell + expit(input_gate) * np.tanh(candidate)
            hidden = expit(output_gate) * np.tanh(cell)
        return hidden @ output + intercept


class LstmTrainer:
    """A Keras model that is compiled once and fitted many times, each time from the same initial weights.

    `shape` is (time, inputs). With one output it is a regressor, and with several a classifier.
    """

    def __init__(self, shape: tuple[int, ...], units: int, seed: int, outputs: int = 1) -> None:
        require_keras()
        os.environ.setdefault("KERAS_BACKEND", "jax")
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
        import keras

        glorot = keras.initializers.GlorotUniform(seed)
        orthogonal = keras.initializers.Orthogonal(seed=seed)
        lstm = keras.layers.LSTM(units, kernel_initializer=glorot, recurrent_initializer=orthogonal)
        self.model: Any = keras.Sequential(
            [keras.Input(shape), lstm, keras.layers.Dense(outputs, kernel_initializer=glorot)]
        )
        loss = "mse" if outputs == 1 else keras.losses.SparseCategoricalCrossentropy(from_logits=True)
        self.model.compile(keras.optimizers.Adam(0.005), loss)
        self.model.optimizer.build(self.model.trainable_variables)
        self._seed = seed
        self._variables = [*self.model.variables, *self.model.optimizer.variables]
        self._initial_values = [np.array(variable) for variable in self._variables]

    def fit(self, sequences: np.ndarray, targets: np.ndarray, epochs: int, weights: np.ndarray | None = None) -> Lstm:
        """Train on `sequences`, of shape (cases, time, inputs), with optional sample weights."""
        for variable, value in zip(self._variables, self._initial_values, strict=True):
            variable.assign(value)
        # Whole batches in a seeded order, so that one compilation serves and a fit repeats exactly.
        random = np.random.default_rng(self._seed)
        order = np.concatenate([random.permutation(len(targets)) for _ in range(epochs)])
        order = np.resize(order, ceil(len(order) / _BATCH) * _BATCH)
        if weights is None:
            weights = np.ones(len(targets))
        sequences, targets, weights = (array[order].astype(np.float32) for array in (sequences, targets, weights))
        self.model.fit(sequences, targets, sample_weight=weights, batch_size=_BATCH, shuffle=False, verbose=0)
        return Lstm(self.model.get_weights())


def roll_changes(lstm: Lstm, past: np.ndarray, scale: float, steps: int) -> np.ndarray:
    """Forecast power for `steps` after each row of `past`, as an array of shape (rows, steps).

    The LSTM predicts the next change, in units of `scale`, and each prediction is fed back in as an input.
    """
    changes = np.diff(past) / scale
    n_lags = changes.shape[1]
    for _ in range(steps):
        next_change = lstm.predict(changes[:, -n_lags:, None])
        changes = np.hstack([changes, next_change])
    return past[:, -1:] + scale * changes[:, n_lags:].cumsum(axis=1)
