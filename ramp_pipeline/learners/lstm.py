"""An LSTM that Keras trains, and that is then kept and applied as plain arrays."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.special import expit

from ramp_pipeline.errors import ConfigError

_BATCH = 64


def require_keras() -> None:
    if not (find_spec("keras") and find_spec("jax")):
        raise ConfigError("Training an LSTM needs Keras and JAX. Install them with: pip install 'ramp-pipeline[lstm]'")


@dataclass(frozen=True)
class Lstm:
    weights: list[np.ndarray]
    """In Keras's order: input, recurrent and bias of the four gates, then the output's weights and bias."""

    def predict(self, sequences: np.ndarray) -> np.ndarray:
        """From cases by time by inputs, to cases by outputs."""
        kernel, recurrent, bias, output, intercept = (each.astype(float) for each in self.weights)
        hidden = cell = np.zeros((len(sequences), len(recurrent)))
        for inputs in sequences.swapaxes(0, 1):
            take, keep, new, give = np.split(inputs @ kernel + hidden @ recurrent + bias, 4, axis=1)
            cell = expit(keep) * cell + expit(take) * np.tanh(new)
            hidden = expit(give) * np.tanh(cell)
        return hidden @ output + intercept


class LstmTrainer:
    """Compiled once, and started from the same weights at each fit. With several outputs it is a classifier."""

    def __init__(self, shape: tuple[int, ...], units: int, seed: int, outputs: int = 1) -> None:
        require_keras()
        os.environ.setdefault("KERAS_BACKEND", "jax")
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
        import keras

        glorot, orthogonal = keras.initializers.GlorotUniform(seed), keras.initializers.Orthogonal(seed=seed)
        lstm = keras.layers.LSTM(units, kernel_initializer=glorot, recurrent_initializer=orthogonal)
        self.model: Any = keras.Sequential(
            [keras.Input(shape), lstm, keras.layers.Dense(outputs, kernel_initializer=glorot)]
        )
        loss = "mse" if outputs == 1 else keras.losses.SparseCategoricalCrossentropy(from_logits=True)
        self.model.compile(keras.optimizers.Adam(0.005), loss)
        self.model.optimizer.build(self.model.trainable_variables)
        self._seed, self._state = seed, [*self.model.variables, *self.model.optimizer.variables]
        self._start = [np.array(variable) for variable in self._state]

    def fit(self, sequences: np.ndarray, targets: np.ndarray, epochs: int, weights: np.ndarray | None = None) -> Lstm:
        for variable, value in zip(self._state, self._start, strict=True):
            variable.assign(value)
        # Whole batches in a seeded order, so that one compilation serves and a fit repeats exactly.
        random = np.random.default_rng(self._seed)
        order = np.concatenate([random.permutation(len(targets)) for _ in range(epochs)])
        order = np.resize(order, -(-len(order) // _BATCH) * _BATCH)
        own = np.ones(len(targets)) if weights is None else weights
        arrays = [each[order].astype(np.float32) for each in (sequences, targets, own)]
        self.model.fit(*arrays[:2], sample_weight=arrays[2], batch_size=_BATCH, shuffle=False, verbose=0)
        return Lstm(self.model.get_weights())


def roll_changes(lstm: Lstm, past: np.ndarray, scale: float, steps: int) -> np.ndarray:
    """Power for `steps` after each row of `past`, from forecast changes that are fed back in."""
    changes, width = np.diff(past) / scale, past.shape[1] - 1
    for _ in range(steps):
        changes = np.hstack([changes, lstm.predict(changes[:, -width:, None])])
    return past[:, -1:] + scale * changes[:, width:].cumsum(axis=1)
