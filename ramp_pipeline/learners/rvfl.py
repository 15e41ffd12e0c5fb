"""The random vector functional link network (Ren et al.): random nodes, direct links, and least squares."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ramp_pipeline.learners.networks import Network, expand


class _RVFL(BaseEstimator):
    def __init__(self, nodes: int = 96, alpha: float = 0.1, random_state: Any = None) -> None:
        self.nodes, self.alpha, self.random_state = nodes, alpha, random_state

    def _targets(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(y, float)

    def _draw(self, nodes: int) -> np.ndarray:
        """Node by node, so that a larger network starts with a smaller one's nodes."""
        width = self.n_features_in_ + 1
        return check_random_state(self.seed_).uniform(-1, 1, (nodes, width)).T * 4 / np.sqrt(width)

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.seed_ = check_random_state(self.random_state).randint(2**31 - 1)
        self.hidden_ = self._draw(self.nodes)
        design = expand(X, self.hidden_)
        self.inverse_ = np.linalg.inv(design.T @ design + self.alpha * np.eye(design.shape[1]))
        self.output_ = self.inverse_ @ (design.T @ self._targets(y))
        return self

    def add_rows(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Learn from further rows without the earlier ones (the Woodbury identity)."""
        design = expand(validate_data(self, X, reset=False), self.hidden_)
        spread = self.inverse_ @ design.T
        gain = np.linalg.solve(np.eye(len(design)) + design @ spread, spread.T).T
        self.output_ = self.output_ + gain @ (self._targets(y) - design @ self.output_)
        self.inverse_ = self.inverse_ - gain @ spread.T
        return self

    def add_nodes(self, X: np.ndarray, y: np.ndarray, count: int) -> Self:
        """Grow the network by inverting only the new block. `X` and `y` are all the rows learnt so far."""
        self.hidden_ = self._draw(self.hidden_.shape[1] + count)
        design = expand(validate_data(self, X, reset=False), self.hidden_)
        old, new = design[:, :-count], design[:, -count:]
        link = self.inverse_ @ (old.T @ new)
        corner = np.linalg.inv(new.T @ new + self.alpha * np.eye(count) - new.T @ old @ link)
        self.inverse_ = np.block([[self.inverse_ + link @ corner @ link.T, -link @ corner], [-corner @ link.T, corner]])
        self.output_ = self.inverse_ @ (design.T @ self._targets(y))
        return self

    def network(self) -> Network:
        return Network(self.hidden_, self.output_)

    def _output(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self)
        return self.network().predict(validate_data(self, X, reset=False))


class RVFLRegressor(MultiOutputMixin, RegressorMixin, _RVFL):
    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        return self._fit(*validate_data(self, X, y, multi_output=True, y_numeric=True))

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self._output(X)


class RVFLClassifier(ClassifierMixin, _RVFL):
    def _targets(self, y: np.ndarray) -> np.ndarray:
        signs = np.where(np.asarray(y)[:, None] == self.classes_, 1.0, -1.0)
        return signs[:, 1] if len(self.classes_) == 2 else signs

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, y = validate_data(self, X, y)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        return self._fit(X, y)

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return self._output(X)

    def predict(self, X: np.ndarray) -> np.ndarray:
        scores = self._output(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]
