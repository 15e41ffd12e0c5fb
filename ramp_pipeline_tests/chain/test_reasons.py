from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.episode_reasons import explain
from ramp_pipeline.chain.reserve import largest_swings
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline_tests.fleets import HOUR, SPLIT


def source(name, *runs):
    """Each run, the oldest first, has a speed at 1 h and at 5 h ahead."""
    rows = [
        (SPLIT - (len(runs) - number) * HOUR, SPLIT + hours * HOUR, speed)
        for number, run in enumerate(runs)
        for hours, speed in zip((1, 5), run, strict=True)
    ]
    return Weather("a", name, 0 * HOUR, pd.DataFrame(rows, columns=["issue_time", "valid_time", "ws"]))


@pytest.mark.parametrize(
    ("direction", "sources", "words"),
    [
        ("up", [source("x", (5, 10), (5, 11))], "from 5.0 to 11.0 m/s. The run before agrees."),
        (
            "up",
            [source("x", (5, 6), (5, 11)), source("y", (7, 6))],
            "The run before disagrees. 'y' disagrees with 'x'.",
        ),
        ("down", [source("x", (18, 26))], "a high-wind shutdown"),
        ("down", [source("x", (6, 6))], "returns to the weather's path"),
        ("down", [], "No weather run covers it"),
    ],
)
def test_an_episode_says_why(direction, sources, words):
    episode = SimpleNamespace(cause="wind", direction=direction, start=SPLIT + HOUR, duration_h=4)
    assert words in explain(History(HOUR, None, None, None, tuple(sources)), ["a"], SPLIT, episode)


def test_the_largest_swings_run_from_a_peak_and_from_a_trough():
    assert largest_swings(np.array([5, 7, 2, 3, 6, 4])) == (5, 4)
