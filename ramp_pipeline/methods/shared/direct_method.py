"""Methods that classify ramps straight from recent power, with a plain power path beside them."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from ramp_pipeline.config import MAIN_RULE
from ramp_pipeline.history.past import History
from ramp_pipeline.learners.classifier_arrays import Scorer
from ramp_pipeline.learners.networks import Network
from ramp_pipeline.methods.protocol import Fitted, Stages
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.calibration import Calibration, calibrate
from ramp_pipeline.methods.shared.features import Features, Names, table_of
from ramp_pipeline.methods.shared.series_method import MeanPower, SeriesMethod, SeriesSettings, fill
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction

MEMORY_H = 48  # The hours of recent power that the path's network sees.
_BAND_ENDS_H = (1, 3, 6, 12, 24)  # Leads are grouped into bands that end at these hours, and at the horizon.
_LAST_TUNED_BAND = 2  # Tuning looks at the bands up to this one, which ends at 6 h.
_MIN_CLASS = 10  # No classifier is fitted on fewer ramps than this, or on fewer other rows.


@dataclass(frozen=True)
class PathNetwork(Network):
    """The step predictor: an RVFL network from recent power to power at every lead."""

    features: Names = released_features.RECENT_POWER


@dataclass(frozen=True)
class BandClassifiers:
    """The last stage: a classifier for each rule, direction and band of leads, and their calibration."""

    scorers: dict[str, dict[str, list[Scorer]]]
    """By rule name and direction, a classifier for each band. It scores whether a ramp holds anywhere in it."""
    calibration: Calibration
    mean_power: float
    tuned: dict[str, float] = field(default_factory=dict)
    """The classifiers' settings that tuning chose."""
    class_scorers: dict[str, Scorer] = field(default_factory=dict)
    """If the method also forecasts a class of ramp, a classifier for each class against the rest."""
    features: Names | None = None
    """The features' names. Models of releases 0.1 and 0.2 have none."""


class DirectSettings(SeriesSettings):
    """The settings that the direct methods share. `tune` chooses a classifier's settings by cross-validation."""

    tune: bool = False


Settings = TypeVar("Settings", bound=DirectSettings)


def _has_both_classes(is_ramp: np.ndarray) -> bool:
    return np.bincount(is_ramp, minlength=2).min() >= _MIN_CLASS


class DirectMethod(SeriesMethod[Settings]):
    """A method whose ramp classifiers see recent power, and not a forecast path.

    A subclass gives the classifiers and their features. A simple path is fitted too, since the forecast table needs
    one.
    """

    model_types = (MeanPower, PathNetwork, BandClassifiers)
    classifier_settings: ClassVar[frozenset[str]] = frozenset({"approach", "tune"})

    @abstractmethod
    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        """Return the classifiers' features at the issue times `rows`. `mean_power` stands in where there is no data."""

    @abstractmethod
    def released_names(self) -> Names:
        """Return the names of the features that the classifiers of releases 0.1 and 0.2 were fitted on."""

    def recent_power(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        """Return the last `MEMORY_H` hourly values of power as one block of features."""
        return {f"power over {MEMORY_H} h": self.hourly_past(history, target, rows, MEMORY_H, mean_power)}

    def table_for(self, model: BandClassifiers, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        """Return the features that `model` was fitted on, of shape (rows, columns)."""
        features = self.features(history, target, rows, model.mean_power)
        return table_of(features, model.features or self.released_names())

    @abstractmethod
    def fit_scorer(self, features: np.ndarray, is_ramp: np.ndarray, seed: int, **tuned: Any) -> Scorer:
        """Fit one classifier. `tuned` is an entry of `grid`, or is empty for the method's own settings."""

    @abstractmethod
    def grid(self) -> list[dict[str, float]]:
        """Return the candidate settings of `fit_scorer` that tuning tries."""

    def _tune(self, features: np.ndarray, rows: np.ndarray, labels: pd.DataFrame) -> dict[str, float]:
        """Return the entry of `grid` with the best out-of-fold average precision for any ramp in the first bands.

        The result is empty if tuning is off, or if a fold has too few rows of either class.
        """
        from sklearn.metrics import average_precision_score

        either_direction = self.ahead(labels.max(axis=1), rows)
        is_ramp = (either_direction[:, self._band_of_lead <= _LAST_TUNED_BAND] == 1).any(axis=1)
        folds = self.folds(rows)
        if not self.settings.tune or not all(_has_both_classes(is_ramp[train]) for train, _ in folds):
            return {}

        def precision(candidate: dict[str, float]) -> float:
            scores = []
            for train, test in folds:
                scorer = self.fit_scorer(features[train], is_ramp[train], self.seed("scorer"), **candidate)
                scores.append(scorer.score(features[test]))
            return average_precision_score(is_ramp, np.concatenate(scores))

        return max(self.grid(), key=precision)

    def choices(self, stages: Stages) -> list[str]:
        tuned = ", ".join(f"{name} = {value:g}" for name, value in stages.classifier.tuned.items())
        return [f"Tuning on blocked folds chose {tuned}."] if tuned else []

    @property
    def _band_of_lead(self) -> np.ndarray:
        """The number of each lead's band, from 0."""
        hours = self.leads * (self.config.step / timedelta(hours=1))
        return np.searchsorted(_BAND_ENDS_H, hours - 1e-9)

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[PathNetwork]:
        from ramp_pipeline.learners.rvfl import RVFLRegressor

        rows = self.sample(history, target)
        mean_power = hourly[target].model.power
        features = self.recent_power(history, target, rows, mean_power)
        past = table_of(features)
        measured = self.ahead(history.measured[target], rows)
        filled = fill(measured, mean_power)
        paths = np.empty(measured.shape)

        def fit(train: np.ndarray) -> Network:
            return RVFLRegressor(alpha=0.3, random_state=self.seed("path")).fit(past[train], filled[train]).network()

        for train, test in self.folds(rows):
            paths[test] = fit(train).predict(past[test])
        network = fit(np.arange(len(rows)))
        return self.fitted_path(PathNetwork(network.hidden, network.output, tuple(features)), paths, measured)

    def path(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        features = self.recent_power(history, target, rows, stages.hourly.power)
        return stages.step.predict(table_of(features, stages.step.features))

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[BandClassifiers]:
        rows = self.sample(history, target)
        mean_power = float(history.measured[target].mean())
        features = self.features(history, target, rows, mean_power)
        table = table_of(features)
        tuned = self._tune(table, rows, labels[MAIN_RULE])

        scorers: dict[str, dict[str, list[Scorer]]] = {name: {} for name in labels}
        scores: dict[str, dict[Direction, np.ndarray]] = {name: {} for name in labels}
        for name in labels:
            for direction in DIRECTIONS:
                truth = self.ahead(labels[name][direction], rows)
                scorers[name][direction], scores[name][direction] = self._fit_bands(table, rows, truth, tuned)
        calibration = calibrate(self.config, scores, rows, labels)
        return Fitted(BandClassifiers(scorers, calibration, mean_power, tuned, features=tuple(features)))

    def _fit_bands(
        self, table: np.ndarray, rows: np.ndarray, truth: np.ndarray, tuned: dict[str, float]
    ) -> tuple[list[Scorer], np.ndarray]:
        """Fit a classifier for each band of leads, and return them with their out-of-fold scores.

        `truth` holds the labels of one rule and direction. It and the scores have shape (rows, leads).
        """

        def fit(train: np.ndarray, band_truth: np.ndarray) -> Scorer:
            train = train[~np.isnan(band_truth[train]).all(axis=1)]
            is_ramp = (band_truth[train] == 1).any(axis=1)
            if not _has_both_classes(is_ramp):
                return Scorer()
            return self.fit_scorer(table[train], is_ramp, self.seed("scorer"), **tuned)

        scorers = []
        scores = np.zeros(truth.shape)
        for band in range(self._band_of_lead[-1] + 1):
            in_band = self._band_of_lead == band
            band_truth = truth[:, in_band]
            for train, test in self.folds(rows):
                scores[np.ix_(test, in_band)] = fit(train, band_truth).score(table[test])[:, None]
            scorers.append(fit(np.arange(len(rows)), band_truth))
        return scorers, scores

    def ramps(self, stages: Stages, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Any:
        model = stages.classifier
        table = self.table_for(model, history, target, rows)

        def scores_by_lead(band_scorers: list[Scorer]) -> np.ndarray:
            by_band = np.column_stack([scorer.score(table) for scorer in band_scorers])
            return by_band[:, self._band_of_lead]

        scores = {}
        for name, by_direction in model.scorers.items():
            scores[name] = {direction: scores_by_lead(scorers) for direction, scorers in by_direction.items()}
        return model.calibration.predict(scores)
