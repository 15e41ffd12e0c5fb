"""Gamma regression with a log link, for the size of an error."""

import numpy as np

_ITERATIONS = 8
_MAX_RATIO = 10  # An outlier counts as this many times its expected size.


def fit_gamma(table: np.ndarray, sizes: np.ndarray, groups: np.ndarray, penalty: float) -> np.ndarray:
    """Ridge coefficients by Fisher scoring, with a free intercept for each of the `groups`, numbered from 0.

    `table` is (rows, regressors), and `sizes` and `groups` are (rows,).
    """
    counts = np.maximum(np.bincount(groups), 1)
    centred = table - np.column_stack([np.bincount(groups, column) / counts for column in table.T])[groups]
    inverse = np.linalg.inv(centred.T @ centred + penalty * np.eye(table.shape[1]))
    coefficients = np.zeros(table.shape[1])
    for _ in range(_ITERATIONS):
        ratio = sizes / np.exp(centred @ coefficients)
        ratio /= (np.bincount(groups, ratio) / counts)[groups]
        coefficients += inverse @ (centred.T @ (np.minimum(ratio, _MAX_RATIO) - 1) - penalty * coefficients)
    return coefficients
