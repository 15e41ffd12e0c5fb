from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.spikes import find_outliers, mark_spikes

CALM = [0.0] * 8


@pytest.mark.parametrize(
    ("power", "causal", "two_sided"),
    [
        pytest.param([*CALM, 0.9, *CALM], [8], [8], id="a spike"),
        pytest.param([*[0.9] * 8, 0, 0.9, 0.9], [8], [8], id="a dropout"),
        pytest.param([*CALM, 0.1, 0, 0.2, *CALM], [], [], id="small changes when the MAD is 0"),
        pytest.param([*CALM, 0.2, 0.4, 0.6, 0.8, 1, 1], [], [], id="a ramp"),
        pytest.param([*CALM, 0.9, 0.9, 0.9, 0.9], [8], [], id="a step is held back once"),
        pytest.param([*CALM, 0.5, 1, 1, 1], [8], [], id="a steep ramp is held back once"),
        pytest.param([*CALM, 0.5, np.nan, 1, 1], [8], [], id="even across a short gap"),
        pytest.param([*CALM, *[np.nan] * 3, 0.9, 0.9], [], [], id="a new level after a long gap"),
        pytest.param([*CALM, 0.9], [8], [], id="the newest reading"),
        pytest.param([0.9, 0], [], [], id="too few readings"),
        pytest.param([], [], [], id="nothing"),
    ],
)
def test_spikes_are_told_from_ramps(power, causal, two_sided):
    arguments = pd.Series(power, dtype=float), timedelta(hours=1), Cleaning(outlier_jump=0.35, max_gap="2h")
    assert np.flatnonzero(find_outliers(*arguments)).tolist() == causal
    assert np.flatnonzero(mark_spikes(*arguments)).tolist() == two_sided


def test_a_jump_in_gusty_weather_is_within_the_mad():
    gusty = pd.Series([0.2, 0.5, 0.3, 0.6, 0.4, 0.1, 0.8, 0.2, 0.5, 0.3])
    for form in (find_outliers, mark_spikes):
        assert not form(gusty, timedelta(hours=1), Cleaning(outlier_jump=0.35)).any()
        assert form(gusty, timedelta(hours=1), Cleaning(outlier_jump=0.35, outlier_threshold=1)).iloc[6]


def test_a_shorter_step_allows_a_smaller_jump():
    power = pd.Series([*CALM, 0.4, *CALM])
    assert mark_spikes(power, timedelta(minutes=30), Cleaning()).sum() == 1
    assert mark_spikes(power, timedelta(hours=1), Cleaning()).sum() == 0


@pytest.mark.parametrize("form", [find_outliers, mark_spikes])
def test_the_step_can_be_turned_off(form):
    assert not form(pd.Series([*CALM, 0.9, *CALM]), timedelta(hours=1), Cleaning(outliers=False)).any()
