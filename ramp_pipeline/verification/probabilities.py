"""Score ramp probabilities, from counts in bins of probability."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from ramp_pipeline.verification import scores

EDGES = np.r_[0, 0.005, 0.01, 0.02, 0.03, np.arange(1, 20) / 20]
"""The lower edge of each bin of probability."""
COST_LOSS_RATIOS = np.r_[0.01, 0.02, 0.05, np.arange(1, 10) / 10]
BIN_SUMS = ["n", "ramp_intervals", "probability_sum"]
"""What is counted in each bin: the forecasts, those of them that had a ramp, and the sum of their probabilities."""


def count_bins(probability: np.ndarray, label: np.ndarray, lead_h: np.ndarray, **keys: str) -> pd.DataFrame:
    """Return the `BIN_SUMS` for each `lead_h` and `bin` that is not empty. `keys` become constant columns.

    `probability` and `label` have shape (issues, leads). A forecast is left out where either is NaN.
    """
    n_bins = len(EDGES)
    is_known = ~np.isnan(label + probability)
    known_probability = probability[is_known]

    # A cell is one bin at one lead. Most probabilities lie in the first bin, so only the others are searched.
    cell = np.broadcast_to(np.arange(len(lead_h)) * n_bins, is_known.shape)[is_known]
    above_first_bin = np.flatnonzero(known_probability >= EDGES[1])
    cell[above_first_bin] += np.searchsorted(EDGES, known_probability[above_first_bin], side="right") - 1

    counts = np.bincount(cell)
    filled = np.flatnonzero(counts)
    return pd.DataFrame(
        {
            "lead_h": lead_h[filled // n_bins],
            "bin": EDGES[filled % n_bins],
            "n": counts[filled],
            "ramp_intervals": np.bincount(cell, weights=label[is_known])[filled],
            "probability_sum": np.bincount(cell, weights=known_probability)[filled],
            **keys,
        }
    )


def reliability(bins: pd.DataFrame) -> pd.DataFrame:
    """Return the points of a reliability diagram: the mean `probability`, the share `observed` and the count `n`.

    The bins are 0.1 wide, except that the lowest is split at 0.05.
    """
    edges = np.r_[0, 0.05, np.arange(1, 10) / 10]
    wide_bin = edges[np.searchsorted(edges, bins["bin"], side="right") - 1]
    sums = bins.groupby(wide_bin)[BIN_SUMS].sum()
    columns = {
        "probability": sums["probability_sum"] / sums["n"],
        "observed": sums["ramp_intervals"] / sums["n"],
        "n": sums["n"],
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def decompose_brier(bins: pd.DataFrame, brier_sum: float) -> dict[str, float]:
    """Return the Brier score and its three parts, for which `brier = reliability - resolution + uncertainty`.

    The parts are measured against the best recalibration that keeps the bins in order, which is isotonic regression.
    """
    sums = bins.groupby("bin")[BIN_SUMS].sum()
    n = sums["n"].to_numpy(float)
    ramps = sums["ramp_intervals"].to_numpy(float)
    calibrated = isotonic_regression(ramps / n, weights=n).x
    calibrated_brier = (ramps * (1 - calibrated) ** 2 + (n - ramps) * calibrated**2).sum() / n.sum()
    brier = brier_sum / n.sum()
    base_rate = ramps.sum() / n.sum()
    uncertainty = base_rate * (1 - base_rate)
    return {
        "brier": brier,
        "reliability": brier - calibrated_brier,
        "resolution": uncertainty - calibrated_brier,
        "uncertainty": uncertainty,
    }


def thresholds(bins: pd.DataFrame) -> pd.DataFrame:
    """Return the `precision`, `recall` and `value` of acting whenever the probability reaches each `threshold`.

    The value is for an operator whose ratio of cost to loss equals that threshold, so nothing is tuned.
    """
    sums = bins.groupby("bin")[BIN_SUMS].sum().reindex(EDGES, fill_value=0)

    def sum_from_each_bin_up(name: str) -> np.ndarray:
        return sums[name].to_numpy(float)[::-1].cumsum()[::-1]

    alerts = sum_from_each_bin_up("n")
    hits = sum_from_each_bin_up("ramp_intervals")
    # The first threshold is 0, at which every interval alerts. It gives the totals, and is dropped from the result.
    n_intervals = alerts[0]
    misses = hits[0] - hits
    false_alarms = alerts - hits
    columns = {
        "precision": scores.ratio(hits, alerts),
        "recall": scores.recall(hits, misses),
        "value": scores.economic_value(hits, misses, false_alarms, n_intervals, EDGES),
    }
    return pd.DataFrame(columns, pd.Index(EDGES, name="threshold")).iloc[1:]
