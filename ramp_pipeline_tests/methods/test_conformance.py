"""What every method must do."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.errors import FeatureMismatch
from ramp_pipeline.history.past import RawData
from ramp_pipeline.methods.catalogue import METHODS
from ramp_pipeline.methods.fujimoto import hourly_forest, ramp_forests, step_forest
from ramp_pipeline.methods.morales.method import Morales
from ramp_pipeline.methods.scenarios import first_steps, spread
from ramp_pipeline.methods.scenarios.step_regressors import StepRegressors
from ramp_pipeline.methods.scenarios.wind_inputs import WindView
from ramp_pipeline.methods.xu import rolling
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, make_config, make_history, raw_data

pytestmark = pytest.mark.slow
EVERY_CLEANING_STEP = {"outliers": True, "moving_average": "2h"}
TIMES = pd.date_range(SPLIT, periods=30, freq="5h")

FEATURE_MAKERS = [
    (WindView, "kernel_inputs"),
    (StepRegressors, "named"),
    (first_steps, "_regressors"),
    (spread, "_regressors"),
    (hourly_forest._Rows, "features"),
    (step_forest._Rows, "features"),
    (ramp_forests.View, "features"),
    (rolling, "_inputs"),
    (rolling, "pattern_features"),
    (Morales, "features"),
]
LEARNERS = {
    "scenarios": {"WindInputs", "StepRidge", "Spread", "FirstSteps"},
    "fujimoto": {"HourlyForest", "StepForest", "RampForests"},
    "xu": {"Engine", "Correction"},
    "ren": {"PathNetwork", "BandClassifiers"},
    "morales": {"PathNetwork", "BandClassifiers"},
    "yu": {"Differences"},
}


def fit(method):
    config = make_config(method, cleaning=EVERY_CLEANING_STEP)
    return fit_chain(config, make_history(config).until(SPLIT))


@pytest.fixture(scope="module", params=list(METHODS))
def chain(request):
    return fit(request.param)


def forecast(chain, times, raw=None):
    times = pd.DatetimeIndex(times)
    return chain.forecast(chain.clean(raw or raw_data(), times), times)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True), rtol=0, atol=1e-6)


def test_the_table_has_a_valid_row_for_each_target_issue_time_and_lead(chain):
    table = forecast(chain, TIMES)
    assert len(table) == len(chain.method.targets) * len(TIMES) * 8
    assert not table.duplicated(["target", "issue_time", "valid_time"]).any()
    assert set(table["valid_time"] - table["issue_time"]) == {lead * HOUR for lead in range(1, 9)}
    numbers = table[["power", "up_probability", "down_probability"]].join(table.filter(regex=r"^q\d\d$"))
    assert ((numbers >= 0) & (numbers <= 1)).all(axis=None)
    assert (np.diff(table.filter(regex=r"^q\d\d$"), axis=1) >= 0).all()
    assert table["up_alert"].dtype == table["down_alert"].dtype == bool
    total = table[table["target"] == "total"]
    assert np.allclose(total["power_mw"], total["power"] * sum(farm.capacity_mw for farm in chain.config.farms))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(hours=st.integers(0, 900), seed=st.integers(0, 99), drop=st.sampled_from([0.0, 0.3, 1.0]))
def test_changing_anything_after_the_issue_time_leaves_its_forecast_unchanged(chain, hours, seed, drop):
    now, random, raw = SPLIT + hours * HOUR, np.random.default_rng(seed), raw_data()

    def scramble(table, later, columns):
        table = table.copy()
        table.loc[later, columns] = random.uniform(0, 30, (later.sum(), len(columns)))
        return table[~(later & (random.random(len(table)) < drop))]

    other = RawData(
        {farm: scramble(rows, rows["time"] > now, ["power_mw"]) for farm, rows in raw.power.items()},
        {
            feed: scramble(runs, runs["issue_time"] + 2 * HOUR > now, list(runs.select_dtypes(float)))
            for feed, runs in raw.weather.items()
        },
    )
    # Forecast among other issue times, so that the changed data is in the method's hands.
    replay = forecast(chain, [now - 3 * DAY, now, now + HOUR, now + 2 * DAY], other)
    assert_same(replay[replay["issue_time"] == now], forecast(chain, [now]))


def test_the_same_seed_gives_the_same_model(chain):
    assert_same(forecast(fit(chain.config.method), TIMES), forecast(chain, TIMES))


def test_a_saved_chain_forecasts_as_before_and_holds_no_pickle(chain, tmp_path):
    save_chain(chain, tmp_path)
    assert_same(forecast(load_chain(tmp_path), TIMES), forecast(chain, TIMES))
    for path in tmp_path.glob("*.npz"):
        with np.load(path, allow_pickle=False) as arrays:
            assert all(arrays[name].dtype != object for name in arrays)


def reordered(made):
    """With every dict of features reversed, and one more feature put first."""
    if isinstance(made, dict):
        return {"a new one": next(iter(made.values())) * 0 + 7, **dict(reversed(made.items()))}
    return type(made)(map(reordered, made))


def test_moving_and_adding_features_in_the_code_changes_no_number_of_a_fitted_model(chain, monkeypatch):
    before = forecast(chain, TIMES[:3])
    for owner, name in FEATURE_MAKERS:
        make = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments, make=make: reordered(make(*arguments)))
    pd.testing.assert_frame_equal(forecast(chain, TIMES[:3]), before, check_exact=True)


def with_a_lost_feature(model, learner):
    """The model, in which each learner of that class names a feature that the code does not make."""

    def renamed(names):
        return ("lost", *names[1:]) if isinstance(names[0], str) else tuple(map(renamed, names))

    if type(model).__name__ == learner:
        field = "kernel_features" if learner == "WindInputs" else "features"
        return replace(model, **{field: renamed(getattr(model, field))})
    if is_dataclass(model):
        own = [field.name for field in fields(model) if field.init]
        return replace(model, **{name: with_a_lost_feature(getattr(model, name), learner) for name in own})
    if isinstance(model, dict):
        return {key: with_a_lost_feature(item, learner) for key, item in model.items()}
    if type(model) in (list, tuple):
        return type(model)(with_a_lost_feature(item, learner) for item in model)
    return model


def test_each_learner_refuses_to_go_without_a_feature_even_where_there_is_no_data(chain):
    """The check of a champion relies on a forecast from no data."""
    for learner in LEARNERS[chain.config.method]:
        broken = replace(chain, models=with_a_lost_feature(dict(chain.models), learner))
        with pytest.raises(FeatureMismatch, match="does not make: 'lost'"):
            forecast(broken, TIMES[:1], RawData({}, {}))


@pytest.mark.parametrize("lost", [("power",), ("weather",), ("power", "weather")])
def test_the_forecast_goes_out_without_a_feed_and_says_so(chain, lost):
    table = forecast(chain, TIMES[:2], replace(raw_data(), **{kind: {} for kind in lost}))
    assert table.notna().all(axis=None)
    named = [kind for kind in lost if kind == "power" or chain.method.uses_weather]
    assert set(table["status"]) == {";".join(f"{kind}_missing" for kind in named) or "ok"}
