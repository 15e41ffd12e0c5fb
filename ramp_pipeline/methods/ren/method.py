"""Ren et al.: an RVFL network, or one of its three rivals, classifies ramps from 48 h of power."""

from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from ramp_pipeline.history.past import History
from ramp_pipeline.learners.classifier_arrays import Scorer, to_scorer
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.direct_method import DirectMethod, DirectSettings
from ramp_pipeline.methods.shared.features import Features, Names

Approach = Literal["rvfl", "ann", "svm", "forest"]


class RenSettings(DirectSettings):
    """The table `[methods.ren]`. docs/reference/methods.md describes each key."""

    approach: Approach = "rvfl"
    nodes: int = Field(default=96, ge=1, le=2000)


def make_classifier(approach: str, seed: int, nodes: int = 96) -> Any:
    """Return the unfitted scikit-learn classifier of an approach. Only the two networks use `nodes`."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.svm import SVC

    from ramp_pipeline.learners.rvfl import RVFLClassifier

    return {
        "rvfl": RVFLClassifier(nodes, random_state=seed),
        "ann": MLPClassifier([nodes], activation="logistic", solver="lbfgs", max_iter=60, random_state=seed),
        "svm": SVC(C=10, gamma=0.2),
        "forest": RandomForestClassifier(40, max_features=16, min_samples_leaf=5, random_state=seed),
    }[approach]


class Ren(DirectMethod[RenSettings]):
    """Classify ramps from the last 48 hourly values of power, with the ramps randomly oversampled."""

    settings_type = RenSettings
    approaches = get_args(Approach)

    def features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        return self.recent_power(history, target, rows, mean_power)

    def released_names(self) -> Names:
        return released_features.RECENT_POWER

    def fit_scorer(self, features: np.ndarray, is_ramp: np.ndarray, seed: int, **tuned: Any) -> Scorer:
        from imblearn.over_sampling import RandomOverSampler

        balanced = RandomOverSampler(random_state=seed).fit_resample(features, is_ramp)
        nodes = tuned.pop("nodes", self.settings.nodes)
        classifier = make_classifier(self.settings.approach, seed, nodes)
        return to_scorer(classifier.set_params(**tuned).fit(*balanced))

    def grid(self) -> list[dict[str, float]]:
        if self.settings.approach == "svm":
            return [{"C": cost, "gamma": gamma} for cost in (1, 10) for gamma in (0.05, 0.2, 0.8)]
        if self.settings.approach == "forest":
            return [{"max_features": count} for count in (4, 16, 32)]
        return [{"nodes": nodes} for nodes in (12, 48, 96, 192)]
