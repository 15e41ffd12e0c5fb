from datetime import timedelta

import numpy as np

from ramp_pipeline.learners.forests import Forest, Growth
from ramp_pipeline.methods.fujimoto.step_forest import StepForest, StepInputs, fit_step_forest

HOUR = timedelta(hours=1)
UNCORRECTED = StepForest(mean_power=0.2, carry=np.full(24, 0.5, np.float32), forest=Forest.constant(0))


def path(past, hourly):
    return UNCORRECTED.predict(StepInputs(np.array([0]), np.float32([past]), np.float32([hourly]), HOUR))[0]


def test_the_end_of_the_weather_does_not_look_like_a_ramp():
    forecast = path([1] * 6, [1] * 12 + [np.nan] * 18)
    assert 0 < (forecast[:-6] - forecast[6:]).max() < 0.2


def test_the_return_of_the_weather_does_not_look_like_a_ramp():
    assert np.ptp(path([0.8] * 6, [np.nan] * 6 + [0.8] * 24)) < 0.02


def test_with_no_power_the_forecast_is_the_hourly_path():
    hourly = np.linspace(0, 1, 30)
    np.testing.assert_allclose(path([np.nan] * 6, hourly), hourly, atol=1e-6)


def test_the_carried_share_of_an_autoregressive_error_is_its_autocorrelation():
    random, power = np.random.default_rng(0), np.zeros(6000, np.float32)
    for now in range(1, len(power)):
        power[now] = 0.8 * power[now - 1] + random.normal(0, 0.03)
    paths = np.lib.stride_tricks.sliding_window_view(power + 0.5, 5)
    inputs = StepInputs(np.arange(len(paths)), paths[:, :2], np.full_like(paths, 0.5), HOUR)
    model, _ = fit_step_forest(inputs, paths[:, 2:], Growth(trees=1, min_leaf=500), n_folds=2, seed=0)
    np.testing.assert_allclose(model.carry, [0.8, 0.8**2, 0.8**3], atol=0.04)
