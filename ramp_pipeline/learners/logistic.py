"""A penalised logistic regression, kept as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Logistic:
    coefficients: np.ndarray
    intercept: float

    def log_odds(self, table: np.ndarray) -> np.ndarray:
        return table @ self.coefficients + self.intercept


def fit_logistic(table: np.ndarray, is_ramp: np.ndarray, weights: np.ndarray | None, penalty: float) -> Logistic:
    from sklearn.linear_model import LogisticRegression

    mean, deviation = table.mean(axis=0, dtype=float), table.std(axis=0, dtype=float) + 1e-3
    fitted = LogisticRegression(C=1 / penalty, solver="newton-cholesky", tol=1e-4)
    fitted.fit((table - mean) / deviation, is_ramp, weights)
    coefficients = fitted.coef_[0] / deviation
    return Logistic(coefficients, float(fitted.intercept_[0] - mean @ coefficients))


def fit_offset_logistic(
    table: np.ndarray, is_ramp: np.ndarray, weights: np.ndarray, offset: np.ndarray, penalty: float
) -> Logistic:
    """What to add to the log odds `offset`, by Newton's method. scikit-learn's regression takes no offset."""
    design = np.ones((table.shape[1] + 1, len(table)), np.float32)
    design[:-1] = table.T
    mean, deviation = design[:-1].mean(axis=1), design[:-1].std(axis=1) + np.float32(1e-3)
    design[:-1] = (design[:-1] - mean[:, None]) / deviation[:, None]
    solved = np.zeros(len(design))
    for _ in range(_NEWTON_STEPS):
        chance = expit(offset + solved.astype(np.float32) @ design)
        curvature = design * (weights * chance * (1 - chance)) @ design.T + penalty * np.eye(len(solved))
        solved += np.linalg.solve(curvature, design @ (weights * (is_ramp - chance)) - penalty * solved)
    return Logistic(solved[:-1] / deviation, float(solved[-1] - mean / deviation @ solved[:-1]))
