import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.quality import leaks
from ramp_pipeline.quality.diagnosis import clock_offset, suspected_caps
from ramp_pipeline.quality.leaks import find_leak
from ramp_pipeline_tests.fleets import HOUR, make_config, make_history


@pytest.fixture(scope="module")
def history():
    return make_history(make_config())


def posing(values, lead="24h"):
    noise = np.random.default_rng(0).random(len(values))
    return pd.DataFrame({"issue_time": values.index - pd.Timedelta(lead), "valid_time": values.index}).assign(
        ws=noise, x=values.to_numpy()
    )


def test_a_real_forecast_passes(history):
    assert find_leak(history.measured["farm1"], history.weather[0].runs, 0 * HOUR, HOUR) is None


@pytest.mark.parametrize(
    ("disguise", "lead"),
    [
        (lambda power: power, "24h"),
        (lambda power: power, "2h"),
        (lambda power: 3 + 9 * np.cbrt(power), "24h"),
        (lambda power: -1000 * power.shift(2), "24h"),
        (lambda power: power.where(power.index.month == 3), "24h"),
    ],
    ids=["copy", "short lead", "as a speed", "on another clock", "in one month"],
)
def test_a_measurement_is_found_however_it_poses(history, disguise, lead):
    power = history.measured["farm1"]
    assert find_leak(power, posing(disguise(power), lead), 0 * HOUR, HOUR).variable == "x"


def test_a_measurement_that_is_known_only_once_it_is_made_is_no_leak(history):
    power = history.measured["farm1"]
    assert find_leak(power, posing(power, "0h"), 0 * HOUR, HOUR) is None


@pytest.fixture(scope="module", params=["5min", "10min", "15min", "30min", "1h"])
def fine(history, request):
    """The step, and power on its grid, with gusts that no hourly value holds."""
    step = pd.Timedelta(request.param)
    power = history.measured["farm1"].iloc[: 24 * 45].resample(step).interpolate()
    return step, (power + np.random.default_rng(1).normal(0, 0.01, len(power))).clip(0, 1)


def every(runs, spacing):
    return runs[runs["valid_time"] == runs["valid_time"].dt.floor(spacing)]


@pytest.mark.parametrize("spacing", ["1h", "3h"])
def test_a_real_forecast_passes_at_every_step(history, fine, spacing):
    step, power = fine
    fits = list(leaks.monthly_fits(power, every(history.weather[0].runs, spacing), 0 * HOUR, step))
    assert fits and all(fit.error > fit.persistence_error * leaks.LEAST_RATIO for fit in fits)


@pytest.mark.parametrize("spacing", ["1h", "3h"])
@pytest.mark.parametrize(
    "disguise",
    [
        lambda power, spacing: power,
        lambda power, spacing: power.rolling(spacing).mean(),
        lambda power, spacing: power.resample(spacing, closed="right", label="left").mean(),
        lambda power, spacing: 3 + 9 * np.cbrt(power.rolling("1h").mean().shift(freq="2h")),
        lambda power, spacing: power + np.random.default_rng(2).normal(0, 0.01, len(power)),
    ],
    ids=["readings", "means", "means at their start", "a speed on another clock", "another meter"],
)
def test_a_measurement_that_is_coarser_than_the_step_is_found(fine, spacing, disguise):
    step, power = fine
    leak = find_leak(power, every(posing(disguise(power, spacing)), spacing), 0 * HOUR, step)
    assert (leak.variable, leak.persistence_lead) == ("x", HOUR)


def test_a_variable_with_a_few_values_does_not_hide_a_leak(history):
    power = history.measured["farm1"]
    runs = posing(np.cbrt(power)).assign(rare=power.where((power.index.day == 9) & (power.index.hour < 3)).to_numpy())
    assert find_leak(power, runs, 0 * HOUR, HOUR).month == f"{power.index[1]:%Y-%m}"


@pytest.mark.parametrize("spacing", ["1h", "3h"])
def test_the_diagnoses_hold_at_every_step(history, fine, spacing):
    power, runs = fine[1], every(history.weather[0].runs, spacing)
    assert not clock_offset(power, runs, "nwp") and not suspected_caps(power, pd.Series(100, power.index))
    assert "h after the weather" in clock_offset(power.shift(freq="6h"), runs, "nwp")[0]
    assert "50 MW" in suspected_caps(power.clip(upper=0.5), pd.Series(100, power.index))[0]


@pytest.mark.parametrize(
    ("spacing", "lead", "step", "steps"),
    [
        (12, "6h", "5min", 12),
        (36, "6h", "5min", 12),
        (1, "6h", "5min", 1),
        (6, "30min", "10min", 3),
        (1, "6h", "3h", 1),
    ],
)
def test_persistence_is_scored_over_the_weathers_spacing_up_to_an_hour(spacing, lead, step, steps):
    assert leaks.persistence_steps(spacing, pd.Timedelta(lead), pd.Timedelta(step)) == steps


def test_a_sparse_variable_has_a_spacing_neighbours_and_a_shift():
    power = np.random.default_rng(0).random(60)
    variable = np.where(np.arange(60) % 6 == 0, np.roll(power, -2), np.nan)
    assert (leaks.usual_spacing(variable), leaks.best_shift(variable, power, 9)) == (6, -2)
    assert leaks.neighbours(variable, 6)[[0, 6]].tolist() == [[power[2], power[8]], [power[2], power[14]]]


def test_each_day_is_predicted_from_the_days_of_the_other_parity():
    predicted = leaks.predict_alternate_days(np.ones((4, 1)), np.array([0.1, 0.6, 0.3, 0.8]), np.arange(4))
    assert predicted == pytest.approx([0.7, 0.2, 0.7, 0.2])
