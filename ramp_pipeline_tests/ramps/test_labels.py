from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.labels import count_ramps, label_ramps


def spell(power, **rule):
    """Up and down labels under a 2 h window as text, with `?` for unknown."""
    labels = label_ramps(pd.Series(power, dtype=float), RampRule(window="2h", **rule), timedelta(hours=1), 100.0)
    return tuple("".join("?" if np.isnan(label) else str(int(label)) for label in labels[way]) for way in labels)


@pytest.mark.parametrize(
    ("rule", "up", "down"),
    [("swing", "??10000", "??01100"), ("endpoints", "??10000", "??00100"), ("extrema", "??10000", "??01100")],
)
def test_a_peak_is_an_up_ramp_then_a_down_ramp(rule, up, down):
    assert spell([0.1, 0.1, 0.6, 0.1, 0.1, 0.1, 0.1], rule=rule) == (up, down)


def test_a_change_equal_to_the_threshold_is_not_a_ramp():
    assert spell([0.1, 0.1, 0.4, 0.401]) == ("??01", "??00")


@pytest.mark.parametrize("rule", ["swing", "endpoints", "extrema"])
def test_no_label_is_given_across_a_gap(rule):
    assert spell([0, 0, 0, np.nan, 1, 1, 1], rule=rule) == ("??0???0", "??0???0")


def test_up_and_down_have_their_own_thresholds():
    power = [0, 0, 0.25, 0.25, 0.25, 0, 0]
    assert spell(power, up_threshold=0.2) == ("??11000", "??00000")
    assert spell(power, down_threshold=0.2) == ("??00000", "??00011")


def test_a_series_shorter_than_the_window_has_no_labels():
    assert spell([0.5]) == ("?", "?")
    assert spell([]) == ("", "")


def test_each_unbroken_stretch_counts_as_one_ramp():
    assert count_ramps(pd.Series([1, 1, 0, 1, np.nan, 1, 0])) == 3
