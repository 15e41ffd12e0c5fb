"""A penalised logistic regression, kept as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Logistic:
    """A fitted logistic regression, on features that are not standardised."""

    coefficients: np.ndarray
    intercept: float

    def log_odds(self, table: np.ndarray) -> np.ndarray:
        """Return the log odds for each row of `table`, which has shape (rows, features)."""
        return table @ self.coefficients + self.intercept


def fit_logistic(table: np.ndarray, is_ramp: np.ndarray, weights: np.ndarray | None, penalty: float) -> Logistic:
    """Fit scikit-learn's logistic regression to `table`, of shape (rows, features), with optional sample weights.

    `penalty` is a ridge penalty on the standardised features.
    """
    from sklearn.linear_model import LogisticRegression

    mean = table.mean(axis=0, dtype=float)
    deviation = table.std(axis=0, dtype=float) + 1e-3
    fitted = LogisticRegression(C=1 / penalty, solver="newton-cholesky", tol=1e-4)
    fitted.fit((table - mean) / deviation, is_ramp, weights)
    coefficients = fitted.coef_[0] / deviation
    return Logistic(coefficients, float(fitted.intercept_[0] - mean @ coefficients))


def fit_offset_logistic(
    table: np.ndarray, is_ramp: np.ndarray, weights: np.ndarray, offset: np.ndarray, penalty: float
) -> Logistic:
    """Fit a logistic regression whose log odds are added to a given `offset`, which has one value for each row.

    It uses Newton's method, since scikit-learn's regression takes no offset. The other arguments are `fit_logistic`'s.
    """
    design = np.ones((table.shape[1] + 1, len(table)), np.float32)
    design[:-1] = table.T
    mean = design[:-1].mean(axis=1)
    deviation = design[:-1].std(axis=1) + np.float32(1e-3)
    design[:-1] = (design[:-1] - mean[:, None]) / deviation[:, None]
    solution = np.zeros(len(design))
    for _ in range(_NEWTON_STEPS):
        probability = expit(offset + solution.astype(np.float32) @ design)
        hessian = design * (weights * probability * (1 - probability)) @ design.T + penalty * np.eye(len(solution))
        gradient = design @ (weights * (is_ramp - probability)) - penalty * solution
        solution += np.linalg.solve(hessian, gradient)
    coefficients = solution[:-1]
    intercept = solution[-1]
    return Logistic(coefficients / deviation, float(intercept - mean / deviation @ coefficients))
