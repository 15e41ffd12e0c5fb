"""The baseline that the benchmarks compare with is a fair one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.lightgbm_baseline import choose_threshold, features
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, make_config, raw_data


def test_its_features_hold_the_last_reading_and_nothing_from_after_the_issue_time():
    raw, now = raw_data(), SPLIT + 5 * HOUR
    known = replace(
        raw,
        power={farm: rows[rows["time"] <= now] for farm, rows in raw.power.items()},
        weather={feed: runs[runs["issue_time"] + 2 * HOUR <= now] for feed, runs in raw.weather.items()},
    )
    whole, cut = (clean_history(make_config(), each, now - 2 * DAY, now + DAY) for each in (raw, known))
    table = features(whole, pd.DatetimeIndex([now]), np.array([3, 6]))
    assert table[:, :3].ravel() == pytest.approx([3, 8, last := whole.power["total"][now], 6, 11, last])
    assert (table == features(cut, pd.DatetimeIndex([now]), np.array([3, 6]))).all()


def test_its_threshold_parts_the_likely_ramps_from_the_unlikely():
    is_windy, draws = np.arange(1200) % 2, np.random.default_rng(0).random(1200)
    labels = (draws < np.where(is_windy, 0.4, 0.1)).astype(float)
    assert 0.1 < choose_threshold(is_windy[:, None], labels, np.arange(1200), gap=1) < 0.35
