"""Check, fit and run a regressor that the user chose. Whatever its code raises is reported as the regressor's fault."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.learners.folds import Fold
from ramp_pipeline.learners.skops_format import dump_estimator, load_estimator

_TRIAL_ROWS = 60  # Budget: the rows on which a regressor is checked.
_MIN_FOLD_ROWS = 20  # Guard: many regressors refuse fewer, so such a fold predicts the mean.
_TOLERANCE = 1e-4  # Guard: of capacity. Sums taken in another order differ by less.


class RegressorFailed(ConfigError):
    """The regressor's own code raised an error, which is this one's cause."""


@contextmanager
def _blame_regressor(regressor: Any, failure: str) -> Iterator[None]:
    """Turn any error in the block into a `ConfigError` that names the regressor, and says what `failure` it had."""
    try:
        yield
    except StorageError as error:
        raise ConfigError(str(error)) from None
    except Exception as error:  # the code is the user's, so it may raise anything
        raise RegressorFailed(
            f"The regressor {type(regressor).__name__} {failure}: {type(error).__name__}: {str(error).rstrip('. ')}. "
            "Correct its parameters, or choose another regressor."
        ) from error


@dataclass(frozen=True)
class UserRegressor:
    """An unfitted regressor or pipeline, and the types beyond the usual ones that its stored form may hold."""

    estimator: Any
    trusted_types: Collection[str] = ()

    def check(self) -> None:
        """Raise `ConfigError` if it is no regressor, has a bad parameter, or cannot be stored and read back.

        It needs no data, so a mistake shows before any training.
        """
        from sklearn.base import clone, is_regressor

        estimator = self.estimator
        if isinstance(estimator, type):
            raise ConfigError(f"The regressor is a class. Give an instance of it: {estimator.__name__}().")
        with _blame_regressor(estimator, "is not a scikit-learn regressor"):
            is_a_regressor = is_regressor(clone(estimator))
        if not is_a_regressor:
            raise ConfigError(
                f"{type(estimator).__name__} is not a regressor. Choose one, such as "
                "sklearn.ensemble.ExtraTreesRegressor, or a pipeline that ends in one."
            )
        with _blame_regressor(estimator, "has a bad parameter"):
            _validate_parameters(estimator)
        self._read_back(clone(estimator))
        self._try_on_made_up_rows()

    def _try_on_made_up_rows(self) -> None:
        """Fit on random numbers and check the result, since fitting adds attributes whose types must be trusted too."""
        values = np.random.default_rng(0).random((_TRIAL_ROWS, 4))
        features = pd.DataFrame(values).add_prefix("x")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._check_fitted(self._fit(features, values[:, 0], np.ones(_TRIAL_ROWS), 0), features)
        except RegressorFailed as error:
            # It may only want the real features' names, or more rows. Its first real fit is checked in the same way.
            if not isinstance(error.__cause__, ValueError | LookupError):
                raise

    def cross_fit(
        self, features: pd.DataFrame, targets: np.ndarray, weights: np.ndarray, folds: list[Fold], seed: int
    ) -> tuple[Any, np.ndarray]:
        """Return the regressor fitted on all the rows that have a weight, and each row's out-of-fold prediction."""

        def fit(rows: np.ndarray) -> Any:
            return self._fit(features.iloc[rows], targets[rows], weights[rows], seed)

        usable = np.flatnonzero(weights > 0)
        regressor = fit(usable)
        self._check_fitted(regressor, features.iloc[usable[:_TRIAL_ROWS]])
        out_of_fold = np.full(len(targets), targets[usable].mean(), np.float32)
        for train, test in folds:
            train = train[weights[train] > 0]
            if len(train) >= _MIN_FOLD_ROWS:
                out_of_fold[test] = predict_power(fit(train), features.iloc[test])
        return regressor, out_of_fold

    def _fit(self, features: pd.DataFrame, targets: np.ndarray, weights: np.ndarray, seed: int) -> Any:
        """Fit a clone. Every `random_state` that the user left unset gets the seed, so that the fit repeats."""
        from sklearn.base import clone

        with _blame_regressor(self.estimator, "failed to fit"):
            regressor = clone(self.estimator)
            params = regressor.get_params()
            unseeded = [key for key in params if key.split("__")[-1] == "random_state" and params[key] is None]
            regressor.set_params(**dict.fromkeys(unseeded, seed % 2**31))
            keyword = _weight_keyword(regressor)
            weighting = {keyword: weights.astype(float) / weights.mean()} if keyword else {}
            regressor.fit(features.astype(float), targets.astype(float), **weighting)
        return regressor

    def _read_back(self, regressor: Any) -> Any:
        """Return a copy that has been through the stored format."""
        with _blame_regressor(regressor, "cannot be stored with skops and read back"):
            return load_estimator(dump_estimator(regressor), self.trusted_types)

    def _check_fitted(self, regressor: Any, features: pd.DataFrame) -> None:
        """Check that a row's prediction depends neither on the other rows nor on being stored and read back.

        Otherwise a live forecast would differ from a replay.
        """
        name = type(regressor).__name__
        together = predict_power(regressor, features)
        among_fewer_rows = predict_power(regressor, features.iloc[::-3])
        if not np.allclose(among_fewer_rows, together[::-3], rtol=0, atol=_TOLERANCE):
            raise ConfigError(
                f"The regressor {name} gives another answer for a row when it is asked again among other rows, so "
                "live forecasts would differ from replays. Take out any step that is random or reads across rows."
            )
        if not np.allclose(predict_power(self._read_back(regressor), features), together, rtol=0, atol=_TOLERANCE):
            raise ConfigError(
                f"The regressor {name} predicts otherwise once it is stored and read back. "
                "Keep all that it learns in its attributes, or choose another regressor."
            )


def predict_power(regressor: Any, features: pd.DataFrame) -> np.ndarray:
    """Return a fitted regressor's prediction for each row. Raise `ConfigError` if one is not finite."""
    if features.empty:
        return np.zeros(0, np.float32)
    with _blame_regressor(regressor, "failed to predict"):
        power = np.asarray(regressor.predict(features.astype(float)), np.float32).reshape(len(features))
    if not np.isfinite(power).all():
        raise ConfigError(
            f"The regressor {type(regressor).__name__} predicted NaN or infinity. "
            "Correct its parameters, or choose another regressor."
        )
    return power


def _validate_parameters(estimator: Any) -> None:
    """Run scikit-learn's own check of the parameters, which `fit` would run, on the estimator and its parts.

    scikit-learn has no public form of it. If these private names move, the tests of bad parameters fail.
    """
    for part in _parts(estimator):
        if hasattr(part, "_parameter_constraints"):
            part._validate_params()


def _parts(estimator: Any) -> list[Any]:
    """Return the estimator and all the estimators nested in it."""
    inner = estimator.get_params().values()
    return [estimator, *(value for value in inner if hasattr(value, "fit") and not isinstance(value, type))]


def _weight_keyword(regressor: Any) -> str | None:
    """The argument of `fit` that takes the rows' weights, or None if the regressor cannot use them."""
    from sklearn import get_config
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        # With metadata routing switched on, a pipeline refuses arguments that are addressed to a step.
        keyword = None if get_config()["enable_metadata_routing"] else _weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    return "sample_weight" if all(has_fit_parameter(part, "sample_weight") for part in _parts(regressor)) else None
