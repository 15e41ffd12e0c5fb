"""Yu and Hur's 4 x 4 matrix of ramp rates, and its scores."""

import numpy as np
import pandas as pd

CATEGORIES = ["up event", "up", "down", "down event"]


def ramp_matrix(
    observed: np.ndarray, forecast: np.ndarray, up: np.ndarray | float, down: np.ndarray | float
) -> pd.DataFrame:
    """Counts of changes in power, observed by forecast. No change counts as up, and a pair with a NaN not at all."""
    known = ~np.isnan(observed + forecast)
    rows, columns = (
        np.select([each > up, each >= 0, each >= -down], [0, 1, 2], 3)[known] for each in (observed, forecast)
    )
    return pd.DataFrame(np.bincount(4 * rows + columns, minlength=16).reshape(4, 4), CATEGORIES, CATEGORIES)


def matrix_scores(matrix: pd.DataFrame) -> dict[str, float]:
    """ACC, CSI, POD and FA. As in the paper, an event in the wrong direction is a hit. FA is the precision."""
    counts, event = matrix.to_numpy(), np.array([True, False, False, True])
    hits, seen, said = counts[event][:, event].sum(), counts[event].sum(), counts[:, event].sum()
    either = seen + said - hits
    return {
        "ACC": 1 - (either - hits) / counts.sum(),
        "CSI": hits / max(either, 1),
        "POD": hits / max(seen, 1),
        "FA": hits / max(said, 1),
    }


def nmae(measured: np.ndarray, forecast: np.ndarray) -> float:
    """In percent of capacity, from fractions of it."""
    return float(100 * np.nanmean(np.abs(forecast - measured)))
