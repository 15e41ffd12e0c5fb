"""A network with one layer of logistic nodes, kept as arrays."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit


@dataclass(frozen=True)
class Network:
    hidden: np.ndarray
    """Inputs by nodes, with a last row of biases."""
    output: np.ndarray
    """From the inputs themselves, then a constant, then the nodes."""

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return expand(inputs, self.hidden) @ self.output

    @classmethod
    def of(cls, perceptron: Any) -> Self:
        """From a fitted scikit-learn perceptron with one logistic layer and one output."""
        (first, second), (biases, intercept) = perceptron.coefs_, perceptron.intercepts_
        return cls(np.vstack([first, biases]), np.concatenate([np.zeros(len(first)), intercept, second[:, 0]]))


def expand(inputs: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    direct = np.column_stack([inputs, np.ones(len(inputs))])
    return np.hstack([direct, expit(direct @ hidden)])


def fit_network(inputs: np.ndarray, targets: np.ndarray, nodes: int, seed: int, iterations: int = 200) -> Network:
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
