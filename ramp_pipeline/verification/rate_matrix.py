"""Yu and Hur's 4 x 4 matrix of ramp rates, and its scores."""

import numpy as np
import pandas as pd

CATEGORIES = ["up event", "up", "down", "down event"]


def ramp_matrix(
    observed: np.ndarray, forecast: np.ndarray, up: np.ndarray | float, down: np.ndarray | float
) -> pd.DataFrame:
    """Count changes of power in the four `CATEGORIES`, with the observed ones as rows and the forecast as columns.

    A rise of more than `up`, or a fall of more than `down`, is an event. A change of zero counts as "up". A pair with
    a NaN is left out.
    """
    is_known = ~np.isnan(observed + forecast)

    def category(change: np.ndarray) -> np.ndarray:
        return np.select([change > up, change >= 0, change >= -down], [0, 1, 2], default=3)[is_known]

    counts = np.bincount(4 * category(observed) + category(forecast), minlength=16)
    return pd.DataFrame(counts.reshape(4, 4), CATEGORIES, CATEGORIES)


def matrix_scores(matrix: pd.DataFrame) -> dict[str, float]:
    """Return the paper's four scores of a `ramp_matrix`: ACC, CSI, POD and FA.

    As in the paper, an event that is forecast in the wrong direction is a hit, and FA is what others call precision.
    """
    counts = matrix.to_numpy()
    is_event = np.array([True, False, False, True])
    hits = counts[is_event][:, is_event].sum()
    n_observed = counts[is_event].sum()
    n_forecast = counts[:, is_event].sum()
    n_either = n_observed + n_forecast - hits
    return {
        "ACC": 1 - (n_either - hits) / counts.sum(),
        "CSI": hits / max(n_either, 1),
        "POD": hits / max(n_observed, 1),
        "FA": hits / max(n_forecast, 1),
    }


def nmae(measured: np.ndarray, forecast: np.ndarray) -> float:
    """Return the mean absolute error in percent of capacity, given power as fractions of capacity."""
    return float(100 * np.nanmean(np.abs(forecast - measured)))
