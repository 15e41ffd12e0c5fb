"""Average values that are logged only when they change over regular intervals."""

import numpy as np
import pandas as pd

# An interval whose value is known for less than this share of its length is a gap.
_MIN_COVERAGE = 0.5


def held_means(times: np.ndarray, values: pd.DataFrame, interval_s: int) -> pd.DataFrame:
    """Return the time-weighted mean of each column of `values`, indexed by the end of each interval.

    `times` are sorted, with one for each row of `values`. A value holds until the next time. A blank holds too, and an
    interval that is mostly blank is NaN. The last interval ends no later than the last time, since nothing says that a
    value held beyond it.
    """
    seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    edges = np.arange(seconds[0] // interval_s, seconds[-1] // interval_s + 1) * interval_s
    # Between two cuts, neither the value nor the interval changes.
    cuts = np.union1d(seconds, edges)
    cuts = cuts[(cuts >= seconds[0]) & (cuts <= edges[-1])]
    row = np.searchsorted(seconds, cuts[:-1], "right") - 1
    interval = np.searchsorted(edges, cuts[:-1], "right") - 1
    means = {}
    for name, column in values.items():
        held = column.to_numpy(float)[row]
        known_s = np.where(np.isnan(held), 0, np.diff(cuts))
        covered_s = np.bincount(interval, known_s, len(edges) - 1)
        total = np.bincount(interval, known_s * np.nan_to_num(held), len(edges) - 1)
        means[name] = total / np.where(covered_s >= _MIN_COVERAGE * interval_s, covered_s, np.nan)
    return pd.DataFrame(means, edges[1:].astype("int64").astype("datetime64[s]").astype("datetime64[us]"))
