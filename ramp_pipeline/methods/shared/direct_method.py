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
from ramp_pipeline.ramps.rules import DIRECTIONS

MEMORY_H = 48
_BAND_ENDS_H = (1, 3, 6, 12, 24)
_TUNED_BANDS = 2  # up to 6 h
_MIN_CLASS = 10


@dataclass(frozen=True)
class PathNetwork(Network):
    features: Names = released_features.RECENT_POWER


@dataclass(frozen=True)
class BandClassifiers:
    scorers: dict[str, dict[str, list[Scorer]]]
    """By rule, direction and band of leads: whether a ramp holds anywhere in the band."""
    calibration: Calibration
    mean_power: float
    tuned: dict[str, float] = field(default_factory=dict)
    class_scorers: dict[str, Scorer] = field(default_factory=dict)
    """For a method that forecasts classes too: each against the rest."""
    features: Names | None = None
    """Models of releases 0.1 and 0.2 have none."""


class DirectSettings(SeriesSettings):
    tune: bool = False


Settings = TypeVar("Settings", bound=DirectSettings)


class DirectMethod(SeriesMethod[Settings]):
    model_types = (MeanPower, PathNetwork, BandClassifiers)
    classifier_settings: ClassVar[frozenset[str]] = frozenset({"approach", "tune"})

    @abstractmethod
    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features: ...

    @abstractmethod
    def released_names(self) -> Names:
        """The features of the classifiers that stored no names."""

    def recent_power(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        return {f"power over {MEMORY_H} h": self.hourly_past(history, target, rows, MEMORY_H, mean_power)}

    def table_for(self, model: BandClassifiers, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        """The features that these classifiers were fitted on."""
        features = self.features(history, target, rows, model.mean_power)
        return table_of(features, model.features or self.released_names())

    @abstractmethod
    def fit_scorer(self, features: np.ndarray, is_ramp: np.ndarray, seed: int, **tuned: Any) -> Scorer: ...

    @abstractmethod
    def grid(self) -> list[dict[str, float]]:
        """The settings of `fit_scorer` that tuning tries."""

    def _tune(self, features: np.ndarray, rows: np.ndarray, labels: pd.DataFrame) -> dict[str, float]:
        """The best by average precision on blocked folds, for a ramp of either direction in the first bands."""
        from sklearn.metrics import average_precision_score

        is_ramp = (self.ahead(labels.max(axis=1), rows)[:, self._bands <= _TUNED_BANDS] == 1).any(axis=1)
        folds = self.folds(rows)
        if not self.settings.tune or any(
            np.bincount(is_ramp[train], minlength=2).min() < _MIN_CLASS for train, _ in folds
        ):
            return {}

        def precision(tuned: dict[str, float]) -> float:
            scorers = (
                self.fit_scorer(features[train], is_ramp[train], self.seed("scorer"), **tuned) for train, _ in folds
            )
            scores = [scorer.score(features[test]) for scorer, (_, test) in zip(scorers, folds, strict=True)]
            return average_precision_score(is_ramp, np.concatenate(scores))

        return max(self.grid(), key=precision)

    def choices(self, stages: Stages) -> list[str]:
        tuned = ", ".join(f"{name} = {value:g}" for name, value in stages.classifier.tuned.items())
        return [f"Tuning on blocked folds chose {tuned}."] if tuned else []

    @property
    def _bands(self) -> np.ndarray:
        """Each lead's band."""
        hours = self.leads * (self.config.step / timedelta(hours=1))
        return np.searchsorted(_BAND_ENDS_H, hours - 1e-9)

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[PathNetwork]:
        from ramp_pipeline.learners.rvfl import RVFLRegressor

        rows, mean = self.sample(history, target), hourly[target].model.power
        features = self.recent_power(history, target, rows, mean)
        past, measured = table_of(features), self.ahead(history.measured[target], rows)
        filled, paths = fill(measured, mean), np.empty(measured.shape)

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
        rows, mean, bands = self.sample(history, target), float(history.measured[target].mean()), self._bands
        named = self.features(history, target, rows, mean)
        features = table_of(named)
        tuned = self._tune(features, rows, labels[MAIN_RULE])

        def fit(train: np.ndarray, truth: np.ndarray) -> Scorer:
            train = train[~np.isnan(truth[train]).all(axis=1)]
            is_ramp = (truth[train] == 1).any(axis=1)
            enough = min(is_ramp.sum(), (~is_ramp).sum()) >= _MIN_CLASS
            return self.fit_scorer(features[train], is_ramp, self.seed("scorer"), **tuned) if enough else Scorer()

        scorers: dict[str, dict[str, list[Scorer]]] = {name: {side: [] for side in DIRECTIONS} for name in labels}
        scores = {name: {side: np.zeros((len(rows), len(bands))) for side in DIRECTIONS} for name in labels}
        for name, side, band in (
            (name, side, band) for name in labels for side in DIRECTIONS for band in range(bands[-1] + 1)
        ):
            truth = self.ahead(labels[name][side], rows)[:, bands == band]
            for train, test in self.folds(rows):
                scores[name][side][np.ix_(test, bands == band)] = fit(train, truth).score(features[test])[:, None]
            scorers[name][side].append(fit(np.arange(len(rows)), truth))
        calibration = calibrate(self.config, scores, rows, labels)
        return Fitted(BandClassifiers(scorers, calibration, mean, tuned, features=tuple(named)))

    def ramps(self, stages: Stages, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Any:
        model = stages.classifier
        features = self.table_for(model, history, target, rows)

        def by_lead(scorers: list[Scorer]) -> np.ndarray:
            return np.column_stack([scorer.score(features) for scorer in scorers])[:, self._bands]

        return model.calibration.predict(
            {name: {side: by_lead(each) for side, each in sides.items()} for name, sides in model.scorers.items()}
        )
