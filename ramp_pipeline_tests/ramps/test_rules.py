from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.config import RampRule
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.ramps.rules import RULES, find_rule, margins

HOUR = timedelta(hours=1)


def by_definition(name, window):
    """The rise and fall of one window of whole percentages, in plain Python."""
    if name == "swing":
        return window[-1] - min(window), max(window) - window[-1]
    if name == "endpoints":
        return window[-1] - window[0], window[0] - window[-1]
    newest_first, size = window[::-1], max(window) - min(window)
    return (size, 0) if newest_first.index(max(window)) < newest_first.index(min(window)) else (0, size)


@pytest.mark.parametrize(
    ("name", "rise", "fall"), [("swing", 0.5, 0.2), ("endpoints", 0.2, -0.2), ("extrema", 0.7, 0.0)]
)
def test_each_rule_measures_a_worked_window(name, rise, fall):
    measured = find_rule(name)(np.array([0.4, 0.1, 0.8, 0.6]), 3)
    assert np.concatenate(measured) == pytest.approx([rise, fall])


@pytest.mark.parametrize("name", ["swing", "endpoints", "extrema"])
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    percents=st.lists(st.sampled_from([None, *range(0, 101, 10)]), max_size=25),
    width=st.integers(1, 5),
    up=st.sampled_from([10, 30, 70]),
    down=st.sampled_from([20, 30]),
)
def test_margins_agree_with_whole_number_arithmetic(name, percents, width, up, down):
    rule = RampRule(rule=name, window=width * HOUR, up_threshold=up / 100, down_threshold=down / 100)
    found = margins(np.array(percents, float) / 100, rule, HOUR, 100.0)
    assert len(found["up"]) == max(len(percents) - width, 0)
    for row, (up_margin, down_margin) in enumerate(zip(found["up"], found["down"], strict=True)):
        window = percents[row : row + width + 1]
        if None in window:
            assert np.isnan([up_margin, down_margin]).all()
        else:
            rise, fall = by_definition(name, window)
            assert (up_margin > 0, down_margin > 0) == (rise > up, fall > down)
            assert [up_margin, down_margin] == pytest.approx([(rise - up) / 100, (fall - down) / 100], abs=1e-6)


@pytest.mark.parametrize("name", RULES)
def test_paths_in_a_stack_are_measured_one_by_one(name):
    paths = np.random.default_rng(0).random((2, 3, 12))
    rule = RampRule(rule=name, window=3 * HOUR)
    stacked = margins(paths, rule, HOUR, 100.0)["down"]
    np.testing.assert_array_equal(stacked[1, 2], margins(paths[1, 2], rule, HOUR, 100.0)["down"])


def test_an_unknown_rule_suggests_the_nearest():
    with pytest.raises(ConfigError, match="Did you mean 'swing'"):
        find_rule("swings")
