import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config

from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.history.past import label_history
from ramp_pipeline.methods.fujimoto.method import Fujimoto
from ramp_pipeline.methods.protocol import Stages

pytestmark = pytest.mark.slow
TIMES = pd.date_range("2021-01-01", periods=48 * 40, freq="30min", tz="UTC", unit="us")
SPLIT, LATER = TIMES[48 * 30], TIMES[48 * 30 : -12]
QUICK = {"trees": 5, "folds": 2, "ratios": [0.1, 0.5], "tuning_leads": 1, "tuning_folds": 2}


def make_method(seed=0, **changes):
    farms = [
        {"name": name, "capacity_mw": 10, "power": {"files": "-"}, "weather": [{"files": "-", "delay": delay}]}
        for name, delay in (("east", "0h"), ("west", "200min"))
    ]
    table = {"name": "test", "method": "fujimoto", "horizon": "6h", "farms": farms, "training": {"seed": seed}}
    return Fujimoto(Config.model_validate(table | {"methods": {"fujimoto": QUICK | changes}}))


@pytest.fixture(scope="module")
def history():
    """Two farms in one wind. East has hourly runs twice a day, and west has 3-hourly runs once a day."""
    random = np.random.default_rng(0)
    wind = np.convolve(random.normal(size=len(TIMES) + 120), np.hanning(30), "same")
    power, runs = {}, {}
    for farm, every, spacing in (("east", 24, 2), ("west", 48, 6)):
        measured = (0.4 + 0.06 * wind[: len(TIMES)] + random.normal(0, 0.01, len(TIMES))).clip(0, 1)
        power[farm] = pd.DataFrame({"measured": measured, "power": measured, "capacity_mw": 10.0}, TIMES)
        issue, lead = (one.ravel() for one in np.mgrid[0 : len(TIMES) : every, spacing:73:spacing])
        speed = wind[issue + lead] + random.normal(0, 0.3, len(issue))
        runs[farm, "weather1"] = pd.DataFrame(
            {"issue_time": TIMES[issue], "valid_time": TIMES[issue] + lead * pd.Timedelta("30min"), "speed": speed}
        )
    return build_history(make_method().config, power, runs, TIMES[0], TIMES[-1])


def fit(method, history, target="total"):
    history = history.until(SPLIT)
    hourly = method.fit_hourly(history, target)
    step = method.fit_step(history, target, {target: hourly})
    classifier = method.fit_classifier(history, target, {target: step}, label_history(history, method.config)[target])
    return hourly, step, classifier


def predict(method, fitted, history, times=LATER):
    models = {"total": Stages(*(stage.model for stage in fitted))}
    return method.predict(models, history, times, ["total"])["total"]


def numbers(forecast):
    return np.hstack([forecast.power, *(ramp.probability for ramp in forecast.ramps["ramp"].values())])


def ahead(series):
    return np.column_stack([series.shift(-lead)[LATER] for lead in range(1, 13)])


def change_runs(history, change):
    return replace(history, weather=tuple(replace(feed, table=change(feed.runs)) for feed in history.weather))


@pytest.fixture(scope="module")
def fitted(history):
    return fit(make_method(), history)


def test_power_is_far_better_than_persistence(history, fitted):
    truth = ahead(history.measured["total"])
    error = np.abs(predict(make_method(), fitted, history).power - truth).mean()
    assert error < 0.3 * np.abs(history.power.loc[LATER, ["total"]].to_numpy() - truth).mean()
    assert fitted[1].metrics["mae"] == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize("approach", Fujimoto.approaches)
def test_all_nine_approaches_find_ramps_from_the_same_predictors(history, fitted, approach):
    method, past = make_method(approach=approach), history.until(SPLIT)
    labels = label_history(past, method.config)["total"]
    classifier = method.fit_classifier(past, "total", {"total": fitted[1]}, labels)
    assert ("ramp_up_ratio" in classifier.metrics) == ("+" in approach)
    for direction, ramp in predict(method, (*fitted[:2], classifier), history).ramps["ramp"].items():
        event = ahead(label_history(history, method.config)["total"]["ramp"][direction]) == 1
        assert (event & ramp.alert).sum() / (event | ramp.alert).sum() > 0.5
        np.testing.assert_array_equal(ramp.alert, ramp.probability > 0.5)


def test_the_direct_scan_applies_the_rule_to_measured_and_forecast_power(history):
    method = make_method(approach="direct")
    forecast = predict(method, fit(method, history), history)
    past = np.column_stack([history.power["total"].shift(lag)[LATER] for lag in range(11, -1, -1)])
    paths = pd.DataFrame(np.hstack([past, forecast.power]).T)
    np.testing.assert_array_equal(forecast.ramps["ramp"]["up"].alert, (paths - paths.rolling(13).min())[12:].T > 0.3)


def test_classifier_settings_leave_the_predictors_alone(history, fitted):
    changes = {"approach": "rus+ros", "context": "7d", "sums": False, "min_leaf": 1, "bandwidth": 0.1, "ratio": 0.3}
    changes |= {"ratios": [1], "tuning_leads": 9, "tuning_folds": 10}
    assert set(changes) == Fujimoto.classifier_settings
    _, step, classifier = fit(make_method(**changes), history)
    np.testing.assert_array_equal(step.out_of_fold["paths"], fitted[1].out_of_fold["paths"])
    assert not classifier.metrics


@settings(derandomize=True, deadline=None, max_examples=20)
@given(row=st.integers(0, len(LATER) - 1))
def test_a_forecast_needs_only_its_lookback_and_nothing_later(history, fitted, row):
    method, now = make_method(), LATER[row]
    start, known = now - method.lookback, history.until(now)
    known = change_runs(known, lambda runs: runs[runs["valid_time"] >= start])
    known = replace(known, **{name: getattr(known, name)[start:] for name in ("measured", "power", "capacity_mw")})
    live = predict(method, fitted, known, LATER[[row]])
    np.testing.assert_array_equal(numbers(live)[0], numbers(predict(method, fitted, history))[row])


def test_the_seed_decides_the_result_and_the_worker_count_does_not(history, fitted):
    expected = numbers(predict(make_method(), fitted, history))
    with parallel_config(backend="threading", n_jobs=3):
        np.testing.assert_array_equal(numbers(predict(make_method(), fit(make_method(), history), history)), expected)
    assert (numbers(predict(make_method(), fit(make_method(seed=1), history), history)) != expected).any()


def test_a_farm_uses_its_own_weather_and_the_total_uses_all(history, fitted):
    assert [source.farm for source in make_method().fit_hourly(history, "west").model.sources] == ["west"]
    assert [source.farm for source in fitted[0].model.sources] == ["east", "west"]


FAULTS = {
    "no sources": lambda history: replace(history, weather=()),
    "one source": lambda history: replace(history, weather=history.weather[1:]),
    "no runs": lambda history: change_runs(history, lambda runs: runs.iloc[:0, :2]),
    "one run": lambda history: change_runs(history, lambda runs: runs.iloc[:5]),
    "other variable": lambda history: change_runs(history, lambda runs: runs.rename(columns={"speed": "gust"})),
    "empty variable": lambda history: change_runs(history, lambda runs: runs.assign(gust=np.nan)),
    "dead feed": lambda history: replace(history, power=history.power * np.nan),
    "no truth": lambda history: replace(history, measured=history.measured * np.nan),
    "no ramps": lambda history: replace(history, measured=history.measured / 10, power=history.power / 10),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_poor_data_in_training_or_at_forecast_time_still_gives_numbers(history, fitted, fault):
    method, poor = make_method(), fault(history)
    for models, seen in ((fitted, poor), (fit(method, poor), history)):
        found = numbers(predict(method, models, seen))
        assert ((found >= 0) & (found <= 1)).all()


def test_one_source_stands_in_for_another(history, fitted):
    forecast = predict(make_method(), fitted, FAULTS["one source"](history))
    assert np.abs(forecast.power - ahead(history.measured["total"])).mean() < 0.05


def test_it_learns_from_a_history_full_of_gaps(history):
    row = np.arange(len(TIMES))
    known = pd.Series((row % 70 < 30) & ((row < 500) | (row > 800)), TIMES)
    gappy = replace(history, measured=history.measured.where(known, axis=0), power=history.power.where(known, axis=0))
    forecast = predict(make_method(), fit(make_method(), gappy), history)
    assert np.abs(forecast.power - ahead(history.measured["total"])).mean() < 0.05
    assert forecast.ramps["ramp"]["up"].alert.any()


@pytest.mark.parametrize("bad", [{"approach": "adasyn"}, {"ratio": 1.5}, {"ratios": []}, {"memory": "30d"}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ConfigError, match=f"methods.fujimoto.{next(iter(bad))}"):
        make_method(**bad)


def test_importing_the_method_does_not_load_scikit_learn():
    code = "import sys, ramp_pipeline.methods.fujimoto.method; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
