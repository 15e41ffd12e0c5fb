"""A regressor of the user's: its name in `ramp.toml`, its checks and its cross-fitting."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.regressor_names import build_estimator, describe_estimator
from ramp_pipeline.learners.user_regressor import UserRegressor
from ramp_pipeline.methods.catalogue import check_config, with_method
from ramp_pipeline_tests.fleets import make_config
from ramp_pipeline_tests.manual import blocks

STEPS = np.arange(100)
FEATURES = pd.DataFrame({"key at +0 h": STEPS / 100, "run's lead": np.cos(STEPS)})
TARGETS, EVEN = STEPS / 100, np.ones(100)
FOLDS = blocked_folds(STEPS, EVEN > 0, 2, gap=10)


class Stub(RegressorMixin, BaseEstimator):
    def __init__(self, fault=None):
        self.fault = fault

    def fit(self, X, y):
        self.kept_ = (each for each in y) if self.fault == "generator" else None
        return self

    def predict(self, X):
        return np.full(len(X), {"nan": np.nan, "reads other rows": X.iloc[:, 0].mean()}.get(self.fault, 0))


def cross_fit(estimator, weights=EVEN, seed=0):
    return UserRegressor(estimator).cross_fit(FEATURES, TARGETS, weights, FOLDS, seed)


def test_each_half_is_predicted_from_the_rows_beyond_the_gap():
    whole, out_of_fold = cross_fit(DummyRegressor())
    assert out_of_fold == pytest.approx(np.repeat([TARGETS[60:].mean(), TARGETS[:40].mean()], 50))
    assert whole.constant_.item() == pytest.approx(TARGETS.mean())


def test_weights_reach_a_pipelines_last_step_and_rows_with_none_are_left_out_for_any_regressor():
    weights = np.where(STEPS < 90, STEPS + 1.0, 0)
    whole, _ = cross_fit(make_pipeline(StandardScaler(), DummyRegressor()), weights)
    assert whole[-1].constant_.item() == pytest.approx(np.average(TARGETS, weights=weights))
    assert cross_fit(KNeighborsRegressor(), weights)[0].n_samples_fit_ == 90


def test_the_seed_fills_only_a_random_state_that_is_not_set():
    trees = make_pipeline(ExtraTreesRegressor(2, min_samples_leaf=5))
    first, again, other = (cross_fit(trees, seed=seed)[1] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert cross_fit(ExtraTreesRegressor(2, random_state=7))[0].random_state == 7


@pytest.mark.parametrize(
    "estimator",
    [
        LGBMRegressor(n_estimators=2, verbose=-1),
        HistGradientBoostingRegressor(max_iter=2),
        make_pipeline(make_column_transformer((StandardScaler(), ["key at +0 h"])), LinearRegression()),
    ],
)
def test_usual_regressors_need_no_trusted_types(estimator):
    UserRegressor(estimator).check()
    assert np.isfinite(cross_fit(estimator)[1]).all()


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LinearRegression, r"Give an instance of it: LinearRegression\(\)"),
        (object(), "is not a scikit-learn regressor"),
        (make_pipeline(StandardScaler()), "Pipeline is not a regressor"),
        (make_pipeline(ExtraTreesRegressor(0)), "bad parameter.*'n_estimators'"),
        (make_pipeline(FunctionTransformer(lambda rows: rows), LinearRegression()), "not trusted.*lambda"),
        (Stub("generator"), "cannot be stored with skops"),
        (Stub("nan"), "predicted NaN"),
        (Stub("reads other rows"), "live forecasts would differ from replays"),
    ],
)
def test_an_unfit_regressor_is_refused_without_any_data(estimator, message):
    with pytest.raises(ConfigError, match=message):
        UserRegressor(estimator, [f"{Stub.__module__}.Stub"]).check()


def test_a_column_that_is_not_there_is_named_at_the_first_real_fit():
    with pytest.raises(ConfigError, match="Pipeline failed to fit: ValueError"):
        cross_fit(make_pipeline(make_column_transformer((StandardScaler(), ["wind"])), LinearRegression()))


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("Ridge", {}, "not a class's full name"),
        ("absent_package.Ridge", {}, "cannot be imported"),
        ("sklearn.ensemble.ExtraTreeRegresor", {}, "Did you mean 'ExtraTreesRegressor'"),
        ("collections.Counter", {}, "not a scikit-learn estimator"),
        ("sklearn.svm.SVC", {}, "SVC is not a regressor"),
        ("sklearn.linear_model.Ridge", {"alfa": 1}, "no parameter 'alfa'. Did you mean 'alpha'"),
        ("sklearn.linear_model.Ridge", {"alpha": "much"}, "bad parameter"),
        ("sklearn.pipeline.Pipeline", {}, "cannot be made.*steps"),
        (None, {"alpha": 1}, "regressor_params needs the name of a class"),
    ],
)
def test_a_bad_name_in_the_settings_is_refused(name, params, message):
    with pytest.raises(ConfigError, match=rf"methods\.scenarios.*{message}"):
        check_config(with_method(make_config(), "scenarios", regressor=name, regressor_params=params))


def test_a_pipeline_is_written_as_settings_and_made_again():
    pipeline = make_pipeline(MinMaxScaler(feature_range=(-1, 1)), ExtraTreesRegressor(7))
    assert repr(build_estimator(*describe_estimator(pipeline))) == repr(pipeline)
    own = tomllib.loads(blocks("docs/reference/python.md", "toml")[0])["methods"]["scenarios"]
    check_config(with_method(make_config(), "scenarios", **own))
    assert build_estimator(own["regressor"], own["regressor_params"])["fit"].C == 0.5
    with pytest.raises(ConfigError, match=r"ramp\.toml cannot hold"):
        describe_estimator(FunctionTransformer(np.log1p))
