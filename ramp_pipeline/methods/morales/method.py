"""Morales-Hernández et al.: an ensemble for rare classes, on swinging-door segments and window statistics."""

from datetime import timedelta
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.classifier_arrays import Scorer, to_scorer
from ramp_pipeline.methods.morales.segments import last_known, segment_classes, window_features
from ramp_pipeline.methods.shared.direct_method import DirectMethod
from ramp_pipeline.methods.shared.series_method import SeriesSettings, fill

Approach = Literal["easy_ensemble", "balanced_bagging", "balanced_forest", "weighted_forest", "rusboost", "transition"]
_BOOSTED = ("easy_ensemble", "rusboost")
_DOOR_OPENS = timedelta(hours=24)


class MoralesSettings(SeriesSettings):
    """`[methods.morales]`."""

    approach: Approach = "easy_ensemble"
    classes: Literal[3, 5] = 5
    lags: int = Field(default=4, ge=3, le=24)
    size: int = Field(default=6, ge=1, le=100)


def make_classifier(approach: str, seed: int, size: int) -> Any:
    """An ensemble of `size` squared trees. The transition baseline is one tree, to be given the last known class."""
    from imblearn import ensemble
    from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
    from sklearn.tree import DecisionTreeClassifier

    small, leafy, trees = DecisionTreeClassifier(max_depth=2), DecisionTreeClassifier(min_samples_leaf=5), size**2
    return {
        "easy_ensemble": ensemble.EasyEnsembleClassifier(size, AdaBoostClassifier(small, n_estimators=size)),
        "balanced_bagging": ensemble.BalancedBaggingClassifier(leafy, trees),
        "balanced_forest": ensemble.BalancedRandomForestClassifier(trees, min_samples_leaf=5),
        "weighted_forest": RandomForestClassifier(trees, min_samples_leaf=5, class_weight="balanced"),
        "rusboost": ensemble.RUSBoostClassifier(
            DecisionTreeClassifier(max_depth=6), n_estimators=trees, learning_rate=0.3
        ),
        "transition": DecisionTreeClassifier(),
    }[approach].set_params(random_state=seed)


class Morales(DirectMethod[MoralesSettings]):
    settings_type = MoralesSettings
    approaches = get_args(Approach)

    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> np.ndarray:
        offsets, lags = np.arange(-(_DOOR_OPENS // history.step), 1), self.settings.lags
        power = fill(windows(history.power[target].to_numpy(), rows, offsets), mean_power)
        classes, _ = segment_classes(power.T, history.step / timedelta(hours=1), self.settings.classes)
        if self.settings.approach == "transition":
            return last_known(classes)[:, None].astype(float)
        recent = power[:, -lags:]
        return np.column_stack([last_known(classes), classes[-lags:].T, recent, *window_features(recent).values()])

    def fit_scorer(self, features: np.ndarray, is_ramp: np.ndarray, seed: int) -> Scorer:
        try:
            return to_scorer(make_classifier(self.settings.approach, seed, self.settings.size).fit(features, is_ramp))
        except ValueError:  # boosting refuses a band in which its first tree does no better than chance
            if self.settings.approach not in _BOOSTED:
                raise
            return Scorer()
