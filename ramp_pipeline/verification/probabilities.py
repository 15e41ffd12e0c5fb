"""How good the ramp probabilities are, from counts in bins of probability."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from ramp_pipeline.verification import scores

EDGES = np.r_[0, 0.005, 0.01, 0.02, 0.03, np.arange(1, 20) / 20]
"""Where each bin begins."""
COST_LOSS_RATIOS = np.r_[0.01, 0.02, 0.05, np.arange(1, 10) / 10]
BIN_SUMS = ["n", "ramp_intervals", "probability_sum"]


def count_bins(probability: np.ndarray, label: np.ndarray, lead_h: np.ndarray, **keys: str) -> pd.DataFrame:
    """The `BIN_SUMS` by `lead_h` and `bin`, for arrays of issue times by leads. Empty bins are left out."""
    known = ~np.isnan(label + probability)
    cell, chance = np.broadcast_to(np.arange(len(lead_h)) * len(EDGES), known.shape)[known], probability[known]
    above = np.flatnonzero(chance >= EDGES[1])  # most lie in the first bin
    cell[above] += np.searchsorted(EDGES, chance[above], side="right") - 1
    sums = [np.bincount(cell, weights) for weights in (None, label[known], chance)]
    filled = np.flatnonzero(sums[0])
    columns = {name: values[filled] for name, values in zip(BIN_SUMS, sums, strict=True)}
    return pd.DataFrame({"lead_h": lead_h[filled // len(EDGES)], "bin": EDGES[filled % len(EDGES)], **columns, **keys})


def reliability(bins: pd.DataFrame) -> pd.DataFrame:
    """The mean `probability` and how often the ramp came, in bins of a tenth. The lowest is halved."""
    edges = np.r_[0, 0.05, np.arange(1, 10) / 10]
    sums = bins.groupby(edges[np.searchsorted(edges, bins["bin"], side="right") - 1])[BIN_SUMS].sum()
    means = {"probability": sums["probability_sum"] / sums["n"], "observed": sums["ramp_intervals"] / sums["n"]}
    return pd.DataFrame({**means, "n": sums["n"]}).reset_index(drop=True)


def decompose_brier(bins: pd.DataFrame, brier_sum: float) -> dict[str, float]:
    """The Brier score, which is exactly `reliability - resolution + uncertainty`.

    The parts are taken against the best recalibration that keeps the bins in order.
    """
    sums = bins.groupby("bin")[BIN_SUMS].sum()
    n, ramps = sums["n"].to_numpy(float), sums["ramp_intervals"].to_numpy(float)
    calibrated = isotonic_regression(ramps / n, weights=n).x
    best = (ramps * (1 - calibrated) ** 2 + (n - ramps) * calibrated**2).sum() / n.sum()
    brier, rate = brier_sum / n.sum(), ramps.sum() / n.sum()
    uncertainty = rate * (1 - rate)
    return {"brier": brier, "reliability": brier - best, "resolution": uncertainty - best, "uncertainty": uncertainty}


def thresholds(bins: pd.DataFrame) -> pd.DataFrame:
    """`precision`, `recall` and `value` if one acts from each probability on.

    The value is for an operator whose ratio of cost to loss is that probability, so nothing is tuned.
    """
    sums = bins.groupby("bin")[BIN_SUMS].sum().reindex(EDGES, fill_value=0)
    alerts, hits = (sums[name].to_numpy(float)[::-1].cumsum()[::-1] for name in ("n", "ramp_intervals"))
    misses, false_alarms = hits[0] - hits, alerts - hits
    found = {
        "precision": scores.ratio(hits, alerts),
        "recall": scores.recall(hits, misses),
        "value": scores.economic_value(hits, misses, false_alarms, alerts[0], EDGES),
    }
    return pd.DataFrame(found, pd.Index(EDGES, name="threshold")).iloc[1:]
