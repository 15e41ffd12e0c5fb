"""Xu et al.'s 36-4-1 network, rolled forward hour by hour on its own output."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.learners.networks import Network, fit_network
from ramp_pipeline.methods.xu.correction import pattern_features

SPAN_H, _NODES = 12, 4


def speed_offsets(hours: int) -> np.ndarray:
    """The hours from the issue time at which speeds are needed in order to forecast `hours` ahead."""
    return np.arange(1 - SPAN_H, hours + SPAN_H)


def fit_engine(speeds: np.ndarray, past: np.ndarray, following: np.ndarray, seed: int) -> Network:
    """Learn the hour `following` 12 hours of `past` power, with the 24 hours of speed around it."""
    known = ~np.isnan(following)
    return fit_network(np.hstack([speeds[:, : 2 * SPAN_H], past])[known], following[known], _NODES, seed, 400)


def roll(engine: Network, speeds: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hourly path, and the pattern features of each of its hours."""
    around, series = sliding_window_view(speeds, 2 * SPAN_H, axis=1), past
    for hour in range(around.shape[1]):
        series = np.column_stack([series, engine.predict(np.hstack([around[:, hour], series[:, -SPAN_H:]])).clip(0, 1)])
    return series[:, SPAN_H:], pattern_features(around, sliding_window_view(series[:, :-1], SPAN_H, axis=1))
