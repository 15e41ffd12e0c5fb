"""A penalised logistic regression, kept as arrays."""

from dataclasses import dataclass

import numpy as np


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
