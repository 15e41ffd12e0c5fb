from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cases import DATA, load_case
from ramp_pipeline.config import Cleaning, Farm, PowerSource, RampRule
from ramp_pipeline.quality.diagnosis import clock_offset, oversized_capacity, suspected_caps
from ramp_pipeline.quality.listed_periods import apply_periods, capacity_in_force
from ramp_pipeline.quality.meters import mark_meter_faults
from ramp_pipeline.quality.power_cleaning import clean_power, lookback
from ramp_pipeline.ramps.labels import label_ramps
from ramp_pipeline.readers.power import read_power
from ramp_pipeline_tests.fleets import HOUR, START, make_config, make_history

needs_data = pytest.mark.skipif(not DATA.exists(), reason="the publishers' data is absent")
STEADY = [60.0, 61, 60, 62, 61, 60, 62, 61]


def raw(values):
    times = pd.date_range(START + HOUR, periods=len(values), freq="h")
    return pd.DataFrame({"time": times, "interval_s": 3600, "power_mw": np.array(values, float), "capacity_mw": 100.0})


def clean(rows):
    return clean_power(rows, HOUR, Cleaning())


def ramps(measured):
    return label_ramps(measured, RampRule(), HOUR, 100.0).sum().to_dict()


def fit(table):
    return table["measured"].mask(mark_meter_faults(table["measured"], HOUR, Cleaning()))


@pytest.mark.parametrize(
    ("value", "hours", "flagged"), [(47, 10, 4), (0, 30, 0), (98, 30, 0), (0, 100, 4), (98, 100, 4)]
)
def test_a_frozen_meter_is_told_from_a_calm_and_from_full_output(value, hours, flagged):
    table = clean(raw([40.2, 40] + [value] * hours + [30]))
    assert table["frozen"].sum() == flagged
    assert fit(table).count() == (3 if flagged else hours + 3)


def test_a_coarse_meter_may_repeat_itself_for_longer():
    assert [clean(raw([42, 40] + [46] * hours))["frozen"].sum() for hours in (20, 26)] == [0, 2]


def test_a_drop_to_zero_and_back_is_no_ramp_to_learn_from():
    table = clean(raw([*STEADY, 0, 0, *STEADY]))
    assert table["dropout"].sum() == 3 and table["power"].min() == 0.6
    assert ramps(table["measured"])["up"] == 0
    assert ramps(fit(table)) == {"up": 0, "down": 0}


@pytest.mark.parametrize("fall", [[0] * 8, [30, 0, 0, 30]])
def test_a_real_shutdown_survives(fall):
    table = clean(raw([*STEADY, *fall, *STEADY]))
    assert min(ramps(fit(table)).values()) > 0 and table["power"].min() == 0


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 50, 70, 99, np.nan]), st.sampled_from([1, 2, 3, 7, 97])), min_size=8, max_size=14
    )
)
def test_the_flags_need_only_their_lookback(stretches):
    rows = raw([value for value, hours in stretches for _ in range(hours)])
    whole = clean(rows)
    for time in whole.index[[len(whole) // 2, -1]]:
        window = rows[rows["time"].between(time - lookback(HOUR, Cleaning()), time, inclusive="right")]
        pd.testing.assert_series_equal(clean(window).loc[time], whole.loc[time])


def farm(unit="MW", **dated):
    return Farm.model_validate({"name": "a", "capacity_mw": 100, "power": {"files": "-", "unit": unit}, **dated})


def test_a_listed_outage_has_no_labels():
    outage = farm(curtailed=[{"start": "2021-01-01T09:00+01:00", "end": "2021-01-01T12:00"}])
    rows = raw([*STEADY, 20, 21, 20, 21, *STEADY])
    assert ramps(clean(rows)["measured"])["down"] > 0
    table = clean(apply_periods(rows, outage, False))
    assert table["curtailed"].sum() == 4 and ramps(table["measured"]) == {"up": 0, "down": 0}


def test_an_empty_curtailment_flag_means_not_curtailed():
    rows = raw([50, 51, 52]).assign(curtailed=[np.nan, True, False])
    for table in (clean(rows), clean(apply_periods(rows, farm(), False))):
        assert table["curtailed"].tolist() == [False, True, False]


def test_readings_outrank_an_old_list_of_capacities_until_its_next_change():
    listed = farm(capacity_changes=[{"start": START + 3 * HOUR, "capacity_mw": 200}])
    grid = pd.DatetimeIndex(raw([0] * 6)["time"])
    reported = pd.Series([np.nan, 120, np.nan, np.nan, 250, np.nan], grid)
    for first in range(6):
        assert capacity_in_force(listed, reported, grid[first:]).tolist() == [100, 120, 120, 200, 250, 250][first:]


@pytest.mark.parametrize(("unit", "expected"), [("MW", [0.5, 0.25]), ("fraction", [0.5, 0.5])])
def test_power_is_a_fraction_of_the_capacity_in_force(unit, expected):
    grown = farm(unit, capacity_changes=[{"start": "2021-01-01T01:00", "capacity_mw": 200}])
    table = clean(apply_periods(raw([50, 50]), grown, unit == "fraction"))
    assert (table["measured"].tolist(), table["capacity_mw"].tolist()) == (expected, [100, 200])


def test_a_cap_a_wrong_capacity_and_a_wrong_zone_are_each_named():
    history = make_history(make_config())
    measured, capacity_mw, runs = history.measured["farm1"], history.capacity_mw["farm1"], history.weather[0].runs
    assert not suspected_caps(measured, capacity_mw) + oversized_capacity(measured) + clock_offset(measured, runs, "w")
    assert f"{capacity_mw.iloc[0] / 2:.0f} MW in 2021-01" in suspected_caps(measured.clip(0, 0.5), capacity_mw)[0]
    assert "25%" in oversized_capacity(measured / measured.max() / 4)[0]
    assert "after the weather" in clock_offset(measured.shift(5), runs, "w")[0]


@needs_data
def test_hornseas_cable_fault_is_suspected():
    source = PowerSource(files="-", column="Wind_MW", stamp="start")
    rows = read_power(DATA / "exports/hornsea_heftcom.csv", source, 1200, timedelta(minutes=30))
    table = clean_power(rows, timedelta(minutes=30), Cleaning())
    assert (
        "824 MW in 2024-02, 826 MW in 2024-03, 778 MW in 2024-04"
        in suspected_caps(table["measured"], table["capacity_mw"])[0]
    )


@needs_data
def test_sound_real_farms_raise_no_warning_until_their_clock_is_wrong():
    case = load_case("gefcom")
    history = case.history(case.config()).until(case.split)
    for feed in history.weather:
        measured = history.measured[feed.farm]
        assert not suspected_caps(measured, history.capacity_mw[feed.farm]) + clock_offset(measured, feed.runs, "w")
        assert "h after" in clock_offset(measured.shift(2), feed.runs, "w")[0]
        assert "2 h before" in clock_offset(measured.shift(-2), feed.runs, "w")[0]
        assert not any(clock_offset(month, feed.runs, "w") for _, month in measured.resample("30D"))
