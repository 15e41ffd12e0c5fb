from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.config import Cleaning, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.quality.power_cleaning import FLAGS, clean_power, lookback

HOUR = timedelta(hours=1)
ORIGIN = pd.Timestamp("2020-01-01", tz="UTC")
NAN = np.nan


def readings(power_mw, minutes=60, capacity_mw=100.0):
    interval = timedelta(minutes=minutes)
    time = pd.date_range(ORIGIN + interval, periods=len(power_mw), freq=interval)
    columns = {"interval_s": 60 * minutes, "power_mw": np.array(power_mw, float), "capacity_mw": capacity_mw}
    return pd.DataFrame({"time": time, **columns})


def clean(power_mw, minutes=60, **options):
    return clean_power(readings(power_mw, minutes), HOUR, Cleaning(**options))


def flagged(table, flag):
    return np.flatnonzero(table[flag]).tolist()


def test_slight_excess_is_clipped_and_wild_values_are_set_aside():
    table = clean([-2, 104, -999, 500, np.inf, NAN])
    np.testing.assert_array_equal(table["measured"], [0, 1, NAN, NAN, NAN, NAN])
    assert flagged(table, "out_of_range") == [2, 3, 4]
    assert flagged(table, "missing") == [2, 3, 4, 5]


def test_a_mark_is_not_a_small_negative_in_a_large_fleet():
    table = clean_power(readings([-999, -900], capacity_mw=60_000.0), HOUR, Cleaning())
    np.testing.assert_array_equal(table["measured"], [NAN, 0])


def test_a_step_is_the_mean_of_its_sound_readings_if_they_cover_half():
    table = clean([10, 20, 30, 40, 50, 9000, NAN, 70, NAN, NAN, NAN, 80], minutes=15)
    assert list(table.index) == [ORIGIN + hours * HOUR for hours in (1, 2, 3)]
    np.testing.assert_allclose(table["measured"], [0.25, 0.6, NAN])


def test_power_is_a_fraction_of_the_capacity_in_force():
    table = clean_power(readings([50, 50], capacity_mw=[100.0, 200.0]), HOUR, Cleaning())
    assert table[["measured", "capacity_mw"]].to_numpy().tolist() == [[0.5, 100], [0.25, 200]]


def test_only_the_start_of_a_gap_is_filled_and_only_for_features():
    table = clean([10, NAN, NAN, NAN, 30], max_gap="2h")
    np.testing.assert_array_equal(table["power"], [0.1, 0.1, 0.1, NAN, 0.3])
    np.testing.assert_array_equal(table["measured"], [0.1, NAN, NAN, NAN, 0.3])
    assert flagged(table, "filled") == [1, 2]


def test_a_spike_leaves_the_features_but_not_the_truth():
    table = clean([10, 11, 12, 11, 95, NAN, 12])
    assert table["power"].tolist() == [0.1, 0.11, 0.12, 0.11, 0.11, 0.11, 0.12]
    assert table["measured"].iloc[4] == 0.95
    assert flagged(table, "outlier") == [4]


def test_the_moving_average_trails():
    table = clean([10, 10, 40, 10], moving_average="3h", outliers=False)
    assert table["power"].tolist() == pytest.approx([0.1, 0.1, 0.2, 0.2])
    assert flagged(table, "smoothed") == [2, 3]


def test_emd_takes_noise_out_of_the_features():
    noisy = 50 + np.random.default_rng(0).normal(0, 2, 70)
    table = clean(noisy, emd=True, emd_window="24h")
    assert not table["denoised"].iloc[:23].any()
    assert table["denoised"].iloc[48:].mean() > 0.7
    assert table["power"].iloc[23:].std() < table["measured"].iloc[23:].std()


@pytest.mark.parametrize(
    ("span", "rows"), [({}, 0), ({"end": ORIGIN}, 0), ({"start": ORIGIN, "end": ORIGIN + HOUR}, 2)]
)
def test_no_readings_give_a_table_of_the_same_shape(span, rows):
    table = clean_power(readings([]), HOUR, Cleaning(emd=True, moving_average="2h"), **span)
    assert len(table) == table["missing"].sum() == rows
    assert str(table.index.dtype) == "datetime64[us, UTC]"
    assert table.dtypes.to_dict() == dict.fromkeys(
        ["measured", "power", "capacity_mw", "metered"], float
    ) | dict.fromkeys(FLAGS, bool)


@st.composite
def dirty_cases(draw, emd=False):
    """Readings with level shifts, spikes, marks and absent rows; settings; and a time among them."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    minutes = draw(st.sampled_from([10, 15, 60]))
    size = 90 * 60 // minutes
    power_mw = rng.choice([5, 50, 90], 90, p=[0.7, 0.15, 0.15]).repeat(60 // minutes) + rng.normal(0, 2, size)
    raw = readings(power_mw, minutes)
    if not emd:
        raw["power_mw"] = raw["power_mw"].mask(rng.random(size) < 0.1, -999)
        raw = raw[(rng.random(90) > 0.2).repeat(60 // minutes)]
    options = Cleaning(
        max_gap=draw(st.integers(0, 5)) * HOUR,
        outliers=draw(st.booleans()),
        outlier_jump=0.3,
        outlier_window=draw(st.integers(3, 8)) * HOUR,
        moving_average=draw(st.integers(0, 4)) * HOUR,
        emd=emd,
        emd_window="24h",
    )
    return raw, options, ORIGIN + draw(st.integers(50, 80)) * HOUR


def assert_same_from_the_window_alone(raw, options, time):
    whole = clean_power(raw, HOUR, options, start=time - HOUR if options.emd else None, end=time + 3 * HOUR)
    window = raw[(raw["time"] > time - lookback(HOUR, options)) & (raw["time"] <= time)]
    alone = clean_power(window, HOUR, options, start=time, end=time)
    pd.testing.assert_frame_equal(alone, whole.loc[time:time], check_exact=True, check_freq=False)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(dirty_cases())
def test_a_row_depends_only_on_its_lookback(case):
    assert_same_from_the_window_alone(*case)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(dirty_cases(emd=True))
def test_a_denoised_row_depends_only_on_its_lookback(case):
    assert_same_from_the_window_alone(*case)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(dirty_cases())
def test_later_readings_change_nothing_before_them(case):
    raw, options, time = case
    then = clean_power(raw[raw["time"] <= time], HOUR, options, end=time)
    pd.testing.assert_frame_equal(then, clean_power(raw, HOUR, options).loc[:time], check_exact=True)


def test_the_longest_lookback_is_under_a_month():
    longest = Cleaning(max_gap="24h", outlier_window="3d", moving_average="24h", emd=True, emd_window="14d")
    longest = longest.model_copy(update={"still_after": timedelta(days=5), "max_dropout": timedelta(days=1)})
    assert lookback(HOUR, longest) == timedelta(days=27, hours=3)
    with pytest.raises(ConfigError, match=r"cleaning\.emd_window: 15d is out of range\. Use 24h to 14d"):
        parse_section(Cleaning, {"emd_window": "15d"}, "cleaning")
