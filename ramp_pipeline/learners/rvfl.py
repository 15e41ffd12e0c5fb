"""The random vector functional link (RVFL) network of Ren et al., as scikit-learn estimators.

Its hidden weights are random and never trained. The output is a ridge regression on the hidden nodes and the inputs.
"""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ramp_pipeline.learners.networks import Network, expand


class _RVFL(BaseEstimator):
    """What the regressor and the classifier share."""

    def __init__(self, nodes: int = 96, alpha: float = 0.1, random_state: Any = None) -> None:
        self.nodes = nodes
        self.alpha = alpha
        self.random_state = random_state

    def _targets(self, y: np.ndarray) -> np.ndarray:
        """Return the numbers that the output layer is fitted to."""
        return np.asarray(y, float)

    def _draw_hidden_weights(self, nodes: int) -> np.ndarray:
        """Draw the weights node by node, so that a larger network starts with a smaller one's nodes."""
        width = self.n_features_in_ + 1
        return check_random_state(self.seed_).uniform(-1, 1, (nodes, width)).T * 4 / np.sqrt(width)

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.seed_ = check_random_state(self.random_state).randint(2**31 - 1)
        self.hidden_ = self._draw_hidden_weights(self.nodes)
        design = expand(X, self.hidden_)
        self.inverse_ = np.linalg.inv(design.T @ design + self.alpha * np.eye(design.shape[1]))
        self.output_ = self.inverse_ @ (design.T @ self._targets(y))
        return self

    def add_rows(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Update the fit with further rows, without needing the earlier ones.

        By the Woodbury identity, the result equals a fit on all the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The new rows.
        y : array-like of shape (n_samples,)
            Their targets. A classifier's must be among `classes_`.

        Returns
        -------
        self : object
            The updated estimator.
        """
        design = expand(validate_data(self, X, reset=False), self.hidden_)
        projected = self.inverse_ @ design.T
        gain = np.linalg.solve(np.eye(len(design)) + design @ projected, projected.T).T
        self.output_ = self.output_ + gain @ (self._targets(y) - design @ self.output_)
        self.inverse_ = self.inverse_ - gain @ projected.T
        return self

    def add_nodes(self, X: np.ndarray, y: np.ndarray, count: int) -> Self:
        """Add hidden nodes to the fitted network, inverting only the new block of its Gram matrix.

        The result equals a fit with that many more nodes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            All the rows that it has learnt from so far.
        y : array-like of shape (n_samples,)
            Their targets.
        count : int
            The number of nodes to add.

        Returns
        -------
        self : object
            The updated estimator.
        """
        self.hidden_ = self._draw_hidden_weights(self.hidden_.shape[1] + count)
        design = expand(validate_data(self, X, reset=False), self.hidden_)
        old = design[:, :-count]
        new = design[:, -count:]
        # The inverse of a block matrix. `corner` is the inverse of the old block's Schur complement.
        link = self.inverse_ @ (old.T @ new)
        corner = np.linalg.inv(new.T @ new + self.alpha * np.eye(count) - new.T @ old @ link)
        self.inverse_ = np.block([[self.inverse_ + link @ corner @ link.T, -link @ corner], [-corner @ link.T, corner]])
        self.output_ = self.inverse_ @ (design.T @ self._targets(y))
        return self

    def network(self) -> Network:
        """Return the fitted network as plain arrays."""
        return Network(self.hidden_, self.output_)

    def _output(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self)
        return self.network().predict(validate_data(self, X, reset=False))


class RVFLRegressor(MultiOutputMixin, RegressorMixin, _RVFL):
    """A random vector functional link network for regression.

    Parameters
    ----------
    nodes : int, default=96
        The number of hidden logistic nodes. Their random weights suit inputs of about unit size.
    alpha : float, default=0.1
        The ridge penalty on the output weights.
    random_state : int, RandomState instance or None, default=None
        Seeds the hidden weights.

    Attributes
    ----------
    hidden_ : ndarray of shape (n_features + 1, n_nodes)
        The hidden weights, with the biases in the last row.
    output_ : ndarray of shape (n_features + 1 + n_nodes,) or (n_features + 1 + n_nodes, n_targets)
        The output weights of the inputs, a constant and the nodes.

    Examples
    --------
    >>> from ramp_pipeline.forecasting.rvfl import RVFLRegressor
    >>> model = RVFLRegressor(nodes=10, alpha=1e-6, random_state=0).fit([[0], [1], [2], [3]], [0, 2, 4, 6])
    >>> model.predict([[1.5]]).round(1).tolist()
    [3.0]
    """

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Fit the output weights.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(*validate_data(self, X, y, multi_output=True, y_numeric=True))

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Predict the targets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        return self._output(X)


class RVFLClassifier(ClassifierMixin, _RVFL):
    """A random vector functional link network for classification, fitted by least squares to targets of -1 and 1.

    Parameters
    ----------
    nodes : int, default=96
        The number of hidden logistic nodes. Their random weights suit inputs of about unit size.
    alpha : float, default=0.1
        The ridge penalty on the output weights.
    random_state : int, RandomState instance or None, default=None
        Seeds the hidden weights.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    hidden_ : ndarray of shape (n_features + 1, n_nodes)
        The hidden weights, with the biases in the last row.
    output_ : ndarray of shape (n_features + 1 + n_nodes,) or (n_features + 1 + n_nodes, n_classes)
        The output weights of the inputs, a constant and the nodes. With two classes there is one output.

    Examples
    --------
    >>> from ramp_pipeline.forecasting.rvfl import RVFLClassifier
    >>> model = RVFLClassifier(nodes=10, random_state=0).fit([[0], [1], [2], [3]], ["calm", "calm", "ramp", "ramp"])
    >>> model.predict([[0.5], [2.5]]).tolist()
    ['calm', 'ramp']
    """

    def _targets(self, y: np.ndarray) -> np.ndarray:
        signs = np.where(np.asarray(y)[:, None] == self.classes_, 1.0, -1.0)
        return signs[:, 1] if len(self.classes_) == 2 else signs

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Fit the output weights.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,)
            The class labels.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        X, y = validate_data(self, X, y)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        return self._fit(X, y)

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        """Return each class's score for each row of `X`. With two classes, it is one score: positive for the second."""
        return self._output(X)

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Predict the classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            The class with the highest score.
        """
        scores = self._output(X)
        if scores.ndim == 1:
            return self.classes_[(scores > 0).astype(int)]
        return self.classes_[scores.argmax(axis=1)]
