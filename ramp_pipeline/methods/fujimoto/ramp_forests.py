"""A forest for each lead that votes on a ramp, from first differences (Fujimoto et al., 2019, eqs. 3 and 4)."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.learners.forests import Forest
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, table_of

MAJORITY = 0.5
"""An alert needs more than this share of the votes."""


@dataclass(frozen=True)
class View:
    """What a classifier sees of a path, in steps around its valid time."""

    window: int
    """The ramp rule's window."""
    context: int
    """How far the view reaches beyond each end of the window."""
    sums: bool
    """Whether to add the change from each earlier point of the window to the valid time."""

    def features(self, paths: np.ndarray, column: int) -> Features:
        """First differences around `column`, as far as the paths reach. All features are linear in the path."""
        start = column - self.window
        differences = np.diff(paths[:, max(start - self.context, 0) : column + self.context + 1], axis=1)
        features = {"first differences": differences}
        if self.sums:
            features["changes up to the valid time"] = paths[:, column, None] - paths[:, start : column - 1]
        return features


@dataclass(frozen=True)
class RampForests:
    """The classifiers of one rule and direction, in order of lead."""

    forests: tuple[Forest, ...]
    view: View
    features: Names | None = None
    """Models of releases 0.1 and 0.2 have none."""

    def predict(self, paths: np.ndarray) -> np.ndarray:
        """The share of trees that vote for a ramp, by issue time and lead. Each path ends at the last lead."""
        first = paths.shape[1] - len(self.forests)
        names = self.features or released_features.fujimoto_ramps(self.view.sums)
        votes = [
            forest.predict(table_of(self.view.features(paths, column), names))
            for column, forest in enumerate(self.forests, first)
        ]
        return np.stack(votes, axis=1)
