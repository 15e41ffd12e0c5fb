"""Gamma regression with a log link, for the size of an error."""

import numpy as np

_ITERATIONS = 8  # Budget.
_MAX_RATIO = 10  # Guard: an outlier counts as at most this many times its expected size.


def fit_gamma(table: np.ndarray, sizes: np.ndarray, groups: np.ndarray, penalty: float) -> np.ndarray:
    """Fit `E[size] = exp(intercept[group] + table @ coefficients)` by Fisher scoring, and return the coefficients.

    `table` has shape (rows, regressors). `sizes` are positive and `groups` are numbered from 0, both of shape (rows,).
    `penalty` is a ridge penalty on the coefficients. The intercepts are not penalised, and are not returned.
    """
    counts = np.maximum(np.bincount(groups), 1)
    group_means = np.column_stack([np.bincount(groups, column) / counts for column in table.T])
    centred = table - group_means[groups]
    inverse_information = np.linalg.inv(centred.T @ centred + penalty * np.eye(table.shape[1]))
    coefficients = np.zeros(table.shape[1])
    for _ in range(_ITERATIONS):
        ratio = sizes / np.exp(centred @ coefficients)
        ratio /= (np.bincount(groups, ratio) / counts)[groups]  # each group's best intercept makes its mean ratio 1
        gradient = centred.T @ (np.minimum(ratio, _MAX_RATIO) - 1) - penalty * coefficients
        coefficients += inverse_information @ gradient
    return coefficients
