"""Morales-Hernández et al.: an ensemble for rare classes, on swinging-door segments and window statistics."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.classifier_arrays import Scorer, to_scorer
from ramp_pipeline.methods.morales.segments import MASKED, last_known, segment_classes, window_features
from ramp_pipeline.methods.protocol import Fitted, Stages
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.direct_method import BandClassifiers, DirectMethod, DirectSettings
from ramp_pipeline.methods.shared.features import Features, Names
from ramp_pipeline.methods.shared.series_method import fill

Approach = Literal["easy_ensemble", "balanced_bagging", "balanced_forest", "weighted_forest", "rusboost", "transition"]
_HOUR, _DOOR_OPENS = timedelta(hours=1), timedelta(hours=24)


class MoralesSettings(DirectSettings):
    """`[methods.morales]`."""

    approach: Approach = "easy_ensemble"
    classes: Literal[3, 5] = 5
    forecast_class: bool = False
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

    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        offsets, lags = np.arange(-(_DOOR_OPENS // history.step), 1), self.settings.lags
        power = fill(windows(history.power[target].to_numpy(), rows, offsets), mean_power)
        classes, _ = segment_classes(power.T, history.step / _HOUR, self.settings.classes)
        features = {"last known class": last_known(classes).astype(float)}
        if self.settings.approach == "transition":
            return features
        recent = power[:, -lags:]
        return (
            features | {"class at each lag": classes[-lags:].T, "power at each lag": recent} | window_features(recent)
        )

    def released_names(self) -> Names:
        return released_features.morales(self.settings.approach)

    def fit_scorer(self, features: np.ndarray, is_ramp: np.ndarray, seed: int, **tuned: Any) -> Scorer:
        classifier = make_classifier(self.settings.approach, seed, tuned.get("size", self.settings.size))
        try:
            classifier.fit(features, is_ramp)
        except ValueError as error:
            # Boosting refuses a band in which its first tree does no better than chance, and has no error for that.
            if "worse than random" not in str(error):
                raise
            return Scorer()
        return to_scorer(classifier)

    def grid(self) -> list[dict[str, float]]:
        return [{"size": size} for size in (3, 6, 9)]

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[BandClassifiers]:
        """With `forecast_class`, also the paper's own task: the class of the segment that the next step lies in."""
        fitted = super().fit_classifier(history, target, step, labels)
        if not self.settings.forecast_class:
            return fitted
        model, rows, day = fitted.model, self.sample(history, target), _DOOR_OPENS // history.step
        around = windows(history.measured[target].to_numpy(), rows, np.arange(-day, day + 1))
        truth = segment_classes(fill(around, model.mean_power).T, history.step / _HOUR, self.settings.classes)[0][
            day + 1
        ]
        known = (truth != MASKED) & ~np.isnan(around[:, day + 1])
        features, truth = self.table_for(model, history, target, rows[known]), truth[known]
        scorers = {
            str(each): self.fit_scorer(features, truth == each, self.seed("class"), **model.tuned)
            for each in np.unique(truth)
            if (truth != each).any()
        }
        return replace(fitted, model=replace(model, class_scorers=scorers))

    def columns(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> dict[str, np.ndarray]:
        if not (scorers := stages.classifier.class_scorers):
            return {}
        features = self.table_for(stages.classifier, history, target, rows)
        best = np.argmax([scorer.score(features) for scorer in scorers.values()], axis=0)
        return {"ramp_class": np.where(self.leads == 1, np.array(list(scorers), float)[best, None], np.nan)}
