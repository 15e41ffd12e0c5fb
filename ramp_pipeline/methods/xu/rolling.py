"""Xu et al.'s 36-4-1 network, rolled forward hour by hour on its own output."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.learners.networks import Network, fit_network
from ramp_pipeline.methods.shared.features import Features, Names, table_of
from ramp_pipeline.methods.xu.correction import pattern_features

SPAN_H = 12  # The network sees this many hours of past power, and twice as many of speed: 36 inputs.
_NODES = 4


def speed_offsets(hours: int) -> np.ndarray:
    """The hours from the issue time at which speeds are needed in order to forecast `hours` ahead."""
    return np.arange(1 - SPAN_H, hours + SPAN_H)


def _inputs(speeds: np.ndarray, past: np.ndarray) -> Features:
    return {f"speed over {2 * SPAN_H} h": speeds[:, : 2 * SPAN_H], f"power over {SPAN_H} h": past[:, -SPAN_H:]}


def fit_engine(speeds: np.ndarray, past: np.ndarray, following: np.ndarray, seed: int) -> tuple[Network, Names]:
    """Fit the network that predicts `following`, the next hour's power, and return it with its inputs' names.

    It sees 12 hours of `past` power, and the 24 hours of forecast `speeds` around the hour that it predicts.
    """
    inputs = _inputs(speeds, past)
    is_known = ~np.isnan(following)
    network = fit_network(table_of(inputs)[is_known], following[is_known], _NODES, seed, iterations=400)
    return network, tuple(inputs)


def roll(engine: Network, names: Names, speeds: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, Features]:
    """Forecast hour by hour, feeding each hour's forecast back in as past power.

    Return the path and each hour's pattern features, all of shape (issue times, hours). `speeds` has a column for each
    of `speed_offsets`, and `names` are those of the engine's inputs.
    """
    speed_windows = sliding_window_view(speeds, 2 * SPAN_H, axis=1)
    power = past
    for hour in range(speed_windows.shape[1]):
        inputs = _inputs(speed_windows[:, hour], power)
        following = engine.predict(table_of(inputs, names))
        power = np.column_stack([power, following.clip(0, 1)])
    power_windows = sliding_window_view(power[:, :-1], SPAN_H, axis=1)
    return power[:, SPAN_H:], pattern_features(speed_windows, power_windows)
