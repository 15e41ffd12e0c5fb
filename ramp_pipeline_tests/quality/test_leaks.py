import numpy as np
import pandas as pd
import pytest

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
