"""A network with one layer of logistic nodes, kept as arrays."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit


@dataclass(frozen=True)
class Network:
    """A network with one hidden layer of logistic nodes, and direct links from the inputs to the output."""

    hidden: np.ndarray
    """The hidden weights, of shape (inputs + 1, nodes). The last row holds the biases."""
    output: np.ndarray
    """The output weights: first those of the inputs, then the intercept, then those of the nodes."""

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Return the output for each row of `inputs`, which has shape (rows, inputs)."""
        return expand(inputs, self.hidden) @ self.output

    @classmethod
    def of(cls, perceptron: Any) -> Self:
        """Convert a fitted scikit-learn perceptron that has one logistic layer and one output."""
        hidden_weights, output_weights = perceptron.coefs_
        hidden_biases, intercept = perceptron.intercepts_
        direct_links = np.zeros(len(hidden_weights))  # a perceptron has none
        hidden = np.vstack([hidden_weights, hidden_biases])
        return cls(hidden, np.concatenate([direct_links, intercept, output_weights[:, 0]]))


def expand(inputs: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Return what the output layer sees for each row: the inputs, a constant 1, and the hidden nodes' activations."""
    direct = np.column_stack([inputs, np.ones(len(inputs))])
    return np.hstack([direct, expit(direct @ hidden)])


def fit_network(inputs: np.ndarray, targets: np.ndarray, nodes: int, seed: int, iterations: int = 200) -> Network:
    """Train scikit-learn's perceptron with L-BFGS on `inputs`, of shape (rows, inputs), and return it as arrays."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    perceptron = MLPRegressor(
        hidden_layer_sizes=[nodes],
        activation="logistic",
        solver="lbfgs",
        alpha=0.01,
        max_iter=iterations,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is the regularisation
        return Network.of(perceptron.fit(inputs, targets))
