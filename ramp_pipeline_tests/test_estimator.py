"""`RampForecaster`, and a project with the same regressor."""

import json
import sys
import zipfile
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.utils import estimator_checks

from ramp_pipeline.api import Project, RampError, RampForecaster
from ramp_pipeline.storage.pyfunc import ServedChain, _load_pyfunc
from ramp_pipeline_tests.fleets import DAY, HOUR, START, fleet

pytestmark = pytest.mark.slow
NOW = START + 40 * DAY
CAPACITY_MW = {name: farm.capacity_mw for name, farm in fleet().items()}
QUICK = {"members": 40, "folds": 2, "classifiers": False, "landmarks": 40, "committee": False}
FARMS = {"farm1": {"cut_out_speed": 28, "weather": {"delay": timedelta(hours=2)}}}
OUTAGES = pd.DataFrame(
    {"farm": "farm1", "published": [NOW - DAY], "start": NOW + 2 * HOUR, "end": NOW + 4 * HOUR, "available_mw": 0}
)
OWN_CODE = """
from sklearn.linear_model import Ridge


class Curve(Ridge):
    pass
"""


def tables(until=NOW + 2 * DAY):
    """The second farm has two weather sources, with variables of their own."""
    power = pd.concat(farm.power.assign(farm=name) for name, farm in fleet().items())
    runs = [farm.weather.assign(farm=name, source="global") for name, farm in fleet().items()]
    variables = runs[1].select_dtypes("number").columns
    runs.append(runs[1].assign(source="local").rename(columns={name: f"{name}_local" for name in variables}))
    weather = pd.concat(runs)
    return power[power["time"] <= until], weather[weather["issue_time"] <= until]


def forecaster(regressor=None, **more):
    settings = {"methods": {"scenarios": QUICK}, "farms": FARMS}
    return RampForecaster(CAPACITY_MW, step="1h", horizon="6h", regressor=regressor, settings=settings, **more)


def assert_same(ours, theirs):
    ours, theirs = (table.drop(columns="model_version").reset_index(drop=True) for table in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-4, rtol=0)


@pytest.fixture(scope="module")
def model():
    unfitted = forecaster(ExtraTreesRegressor(min_samples_leaf=10)).set_params(regressor__n_estimators=3)
    return clone(unfitted).fit(*tables(NOW))


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    (tmp_path / "own_curve.py").write_text(OWN_CODE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_curve").Curve
    sys.modules.pop("own_curve", None)


# The others call `fit` with a matrix and a target.
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_it_passes_scikit_learns_checks_that_need_no_matrix(check):
    getattr(estimator_checks, check)("RampForecaster", forecaster(ExtraTreesRegressor()))


def test_a_fitted_copy_of_the_regressor_takes_the_learners_place_and_gets_named_features(model):
    sources = model.chain_.models["farm2"].hourly.sources
    assert sources and list(model.config_.farms[1].sources) == ["global", "local"]
    for source in sources:
        assert (source.ridge, source.committee, len(source.regressor.estimators_)) == (None, None, 3)
        assert "key at +0 h" in source.regressor.feature_names_in_
    assert not hasattr(model.regressor, "estimators_") and model.regressor.random_state is None
    assert model.config_.farms[0].cut_out_speed == 28 and model.config_.farms[0].weather[0].delay == 2 * HOUR


def test_a_replay_gives_what_a_live_forecast_gave(model):
    replay = model.predict(*tables(), first=NOW, last=NOW + DAY, every="12h")
    live = model.predict(*tables(NOW + 12 * HOUR))
    assert_same(live, replay[replay["issue_time"] == NOW + 12 * HOUR])
    assert set(live["status"]) == {"ok"} and len(live) == 3 * 6


def test_an_outage_cuts_the_forecast_and_absent_weather_is_named(model):
    cut = model.predict(*tables(), OUTAGES, at=NOW, target="farm1")
    assert (cut["available_mw"] == 0).tolist() == [False, False, True, True, False, False]
    assert (cut["power_mw"][2:4] == 0).all()
    assert model.predict(tables()[0], at=NOW)["status"].str.contains("weather_missing").all()


def test_a_saved_model_gives_the_same_numbers(model, tmp_path):
    for _ in range(2):
        model.save(tmp_path / "model.zip")
    loaded = RampForecaster.load(tmp_path / "model.zip")
    assert loaded.predict(*tables(), at=NOW).equals(model.predict(*tables(), at=NOW))
    assert (loaded.regressor.n_estimators, loaded.horizon, loaded.config_) == (3, "6h", model.config_)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "model.zip").read_bytes()[:1000])
    with pytest.raises(RampError, match=r"cut\.zip cannot be read"):
        RampForecaster.load(tmp_path / "cut.zip")


def test_a_project_registers_and_serves_the_same_model_and_only_the_reader_says_what_is_trusted(
    own_code, tmp_path, monkeypatch
):
    trusted = ["own_curve.Curve"]
    with pytest.raises(RampError, match=r"not trusted: own_curve\.Curve"):
        forecaster(own_code()).fit(*tables(NOW))
    model = forecaster(own_code(alpha=3), trusted_types=trusted).fit(*tables(NOW), OUTAGES)
    expected = model.predict(*tables(NOW), OUTAGES)
    model.save(tmp_path / "model.zip")

    own = QUICK | {"regressor": own_code(alpha=3), "trusted_types": trusted}
    settings = {
        "step": "1h",
        "horizon": "6h",
        "farms": FARMS,
        "methods": {"scenarios": own},
        "training": {"holdout": 0},
    }
    project = Project.create(tmp_path / "north", CAPACITY_MW, *tables(NOW), OUTAGES, **settings)
    assert_same(project.run(NOW), expected)
    power, weather = tables(NOW)
    rows = pd.concat([power, weather, OUTAGES], ignore_index=True)
    (registered,) = (project.folder / "data").rglob("model/data/chain")
    assert "skops==" in (registered.parents[1] / "requirements.txt").read_text()

    del sys.modules["own_curve"]
    assert "own_curve.Curve" in json.dumps(json.loads((registered / "chain.json").read_text())["config"]["methods"])
    with pytest.raises(RampError, match=r"not trusted: own_curve\.Curve"):
        RampForecaster.load(tmp_path / "model.zip")
    with pytest.raises(RampError, match=r"not trusted: own_curve\.Curve"):
        _load_pyfunc(str(registered)).predict(rows)
    assert "own_curve" not in sys.modules

    assert_same(RampForecaster.load(tmp_path / "model.zip", trusted).predict(power, weather, OUTAGES), expected)
    monkeypatch.setenv("RAMP_TRUSTED_TYPES", "some.Other, own_curve.Curve")
    assert_same(_load_pyfunc(str(registered)).predict(rows), expected)


def test_it_fits_and_forecasts_with_no_files_and_neither_dagster_nor_mlflow(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        patch.setattr("tempfile.tempdir", str(tmp_path))
        for name in ("dagster", "mlflow"):
            patch.setitem(sys.modules, name, None)
        assert set(forecaster().fit(*tables(NOW)).predict(*tables(NOW))["status"]) == {"ok"}
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_weather_that_knows_the_future_is_refused():
    farm = fleet()["farm1"]
    power = farm.power[farm.power["time"] <= NOW]
    measured = farm.weather.merge(power, left_on="valid_time", right_on="time")
    weather = measured[["issue_time", "valid_time"]].assign(vendor=measured["power_mw"])
    with pytest.raises(RampError, match="seems to know the future"):
        RampForecaster({"north": farm.capacity_mw}, step="1h").fit(power, weather)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda power, weather: (power.to_numpy(), weather), "power table must be a pandas DataFrame"),
        (lambda power, weather: (power.rename(columns={"power_mw": "power_kw"}), weather), "no column 'power_mw'"),
        (lambda power, weather: (power.replace({"farm2": "farm3"}), weather), "unknown farm, 'farm3'"),
        (lambda power, weather: (power.assign(time="soon"), weather), "The power of 'farm1'.*'soon'"),
        (lambda power, weather: (power, weather.drop(columns="issue_time")), "no column 'issue_time'"),
        (lambda power, weather: (power, weather.replace({"local": np.nan})), "of 'farm2' have no `source`"),
    ],
)
def test_bad_tables_are_refused_by_fit_and_by_predict(model, change, message):
    for call in (clone(model).fit, model.predict):
        with pytest.raises(RampError, match=message):
            call(*change(*tables(START + DAY)))


def test_predict_needs_the_sources_and_the_targets_that_were_fitted(model):
    power, weather = tables(START + DAY)
    with pytest.raises(RampError, match=r"no weather source 'locale'\. Did you mean 'local'"):
        model.predict(power, weather.replace({"local": "locale"}))
    with pytest.raises(RampError, match="'farm2' needs a column `source`"):
        model.predict(power, weather[weather["source"] == "global"].drop(columns="source"))
    with pytest.raises(RampError, match="Unknown target 'farm9'"):
        model.predict(power, weather, target="farm9")
    with pytest.raises(NotFittedError, match="not fitted yet") as raised:
        clone(model).predict(power, weather)
    assert isinstance(raised.value, RampError)


def test_the_served_model_blames_the_request_for_a_bad_time(model):
    served, power = ServedChain(model.chain_, "1"), tables(START + DAY)[0]
    with pytest.raises(MlflowException, match="The input cannot be read"):
        served.predict(power.assign(time="soon"))
    with pytest.raises(MlflowException, match="issue_time parameter, 'soon', is not a time"):
        served.predict(power, {"issue_time": "soon"})


def test_power_in_the_wrong_unit_fails_validation_as_in_a_project():
    power, weather = tables(NOW)
    with pytest.raises(RampError, match=r"(?s)The power of 2021-01.* failed validation.*out of range"):
        forecaster().fit(power.assign(power_mw=1000 * power["power_mw"]), weather)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"capacity_mw": 100}, "capacity of each farm by name"),
        ({"horizon": "soon"}, "RampForecaster: horizon: 'soon' is not a duration"),
        ({"regressor": LogisticRegression()}, "LogisticRegression is not a regressor"),
        ({"regressor": ExtraTreesRegressor(), "settings": {"method": "xu"}}, "'xu' takes no regressor"),
        ({"settings": {"step": "1h"}}, "`step` is an argument"),
        (
            {"settings": {"validation": {"expectations": [{"table": "raw_power", "expectation": "expect_a"}]}}},
            "RampForecaster has none",
        ),
        ({"settings": {"methods": {"scenarios": {"regressor": "a.B"}}}}, "`regressor` is an argument"),
        ({"settings": {"farms": {"farm3": {}}}}, "unknown farm, 'farm3'"),
    ],
)
def test_bad_settings_are_refused(params, message):
    with pytest.raises(RampError, match=message):
        forecaster().set_params(**params).fit(*tables(START + DAY))


def test_a_zip_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("forecaster.npz", bytes(1_000_000))
    with pytest.raises(RampError, match="over 20 times its size"):
        RampForecaster.load(tmp_path / "model.zip")
