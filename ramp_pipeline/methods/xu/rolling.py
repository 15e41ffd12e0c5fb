"""Xu et al.'s 36-4-1 network, rolled forward hour by hour on its own output."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.learners.networks import Network, fit_network
from ramp_pipeline.methods.shared.features import Features, Names, table_of
from ramp_pipeline.methods.xu.correction import pattern_features

SPAN_H, _NODES = 12, 4


def speed_offsets(hours: int) -> np.ndarray:
    """The hours from the issue time at which speeds are needed in order to forecast `hours` ahead."""
    return np.arange(1 - SPAN_H, hours + SPAN_H)


def _inputs(speeds: np.ndarray, past: np.ndarray) -> Features:
    return {f"speed over {2 * SPAN_H} h": speeds[:, : 2 * SPAN_H], f"power over {SPAN_H} h": past[:, -SPAN_H:]}


def fit_engine(speeds: np.ndarray, past: np.ndarray, following: np.ndarray, seed: int) -> tuple[Network, Names]:
    """Learn the hour `following` 12 hours of `past` power, with the 24 hours of speed around it.

    The network comes with its inputs' names.
    """
    known, inputs = ~np.isnan(following), _inputs(speeds, past)
    return fit_network(table_of(inputs)[known], following[known], _NODES, seed, 400), tuple(inputs)


def roll(engine: Network, names: Names, speeds: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, Features]:
    """The hourly path, and the pattern features of each of its hours. `names` are those of the engine's inputs."""
    around, series = sliding_window_view(speeds, 2 * SPAN_H, axis=1), past
    for hour in range(around.shape[1]):
        following = engine.predict(table_of(_inputs(around[:, hour], series), names))
        series = np.column_stack([series, following.clip(0, 1)])
    return series[:, SPAN_H:], pattern_features(around, sliding_window_view(series[:, :-1], SPAN_H, axis=1))
