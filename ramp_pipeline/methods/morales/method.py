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
_HOUR = timedelta(hours=1)
_SEGMENTED_SPAN = timedelta(hours=24)  # The swinging door starts this long before each issue time.


class MoralesSettings(DirectSettings):
    """The table `[methods.morales]`. docs/reference/methods.md describes each key."""

    approach: Approach = "easy_ensemble"
    classes: Literal[3, 5] = 5
    forecast_class: bool = False
    lags: int = Field(default=4, ge=3, le=24)
    size: int = Field(default=6, ge=1, le=100)


def make_classifier(approach: str, seed: int, size: int) -> Any:
    """Return the unfitted classifier of an approach, which is an ensemble of `size` squared trees.

    The baseline `transition` is a single tree, which is given only the last known class.
    """
    from imblearn import ensemble
    from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
    from sklearn.tree import DecisionTreeClassifier

    shallow_tree = DecisionTreeClassifier(max_depth=2)
    deep_tree = DecisionTreeClassifier(min_samples_leaf=5)
    n_trees = size**2
    return {
        "easy_ensemble": ensemble.EasyEnsembleClassifier(size, AdaBoostClassifier(shallow_tree, n_estimators=size)),
        "balanced_bagging": ensemble.BalancedBaggingClassifier(deep_tree, n_trees),
        "balanced_forest": ensemble.BalancedRandomForestClassifier(n_trees, min_samples_leaf=5),
        "weighted_forest": RandomForestClassifier(n_trees, min_samples_leaf=5, class_weight="balanced"),
        "rusboost": ensemble.RUSBoostClassifier(
            DecisionTreeClassifier(max_depth=6), n_estimators=n_trees, learning_rate=0.3
        ),
        "transition": DecisionTreeClassifier(),
    }[approach].set_params(random_state=seed)


class Morales(DirectMethod[MoralesSettings]):
    """Classify ramps from the classes of recent segments of power, and from statistics of the last few steps."""

    settings_type = MoralesSettings
    approaches = get_args(Approach)

    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        lags = self.settings.lags
        offsets = np.arange(-(_SEGMENTED_SPAN // history.step), 1)
        power = fill(windows(history.power[target].to_numpy(), rows, offsets), mean_power)
        classes, _ = segment_classes(power.T, history.step / _HOUR, self.settings.classes)
        features = {"last known class": last_known(classes).astype(float)}
        if self.settings.approach == "transition":
            return features
        recent = power[:, -lags:]
        features["class at each lag"] = classes[-lags:].T
        features["power at each lag"] = recent
        return features | window_features(recent)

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
        """Fit the ramp classifiers and, with `forecast_class`, those of the paper's own task.

        That task is to predict the class of the segment that the next step lies in.
        """
        fitted = super().fit_classifier(history, target, step, labels)
        if not self.settings.forecast_class:
            return fitted
        model = fitted.model
        rows = self.sample(history, target)
        # The true class is found with hindsight, by segmenting a day on each side of the issue time.
        span = _SEGMENTED_SPAN // history.step
        power = windows(history.measured[target].to_numpy(), rows, np.arange(-span, span + 1))
        classes, _ = segment_classes(fill(power, model.mean_power).T, history.step / _HOUR, self.settings.classes)
        next_step = span + 1
        is_known = (classes[next_step] != MASKED) & ~np.isnan(power[:, next_step])
        truth = classes[next_step][is_known]
        features = self.table_for(model, history, target, rows[is_known])
        scorers = {
            str(label): self.fit_scorer(features, truth == label, self.seed("class"), **model.tuned)
            for label in np.unique(truth)
            if (truth != label).any()
        }
        return replace(fitted, model=replace(model, class_scorers=scorers))

    def columns(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> dict[str, np.ndarray]:
        """With `forecast_class`, return the column `ramp_class`, which has a value only at the first lead."""
        scorers = stages.classifier.class_scorers
        if not scorers:
            return {}
        features = self.table_for(stages.classifier, history, target, rows)
        best = np.argmax([scorer.score(features) for scorer in scorers.values()], axis=0)
        likeliest_class = np.array(list(scorers), float)[best, None]
        return {"ramp_class": np.where(self.leads == 1, likeliest_class, np.nan)}
