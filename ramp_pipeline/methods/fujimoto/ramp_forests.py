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
    """The part of a path that a classifier sees around its valid time. Lengths are in steps."""

    window: int
    """The ramp rule's window."""
    context: int
    """How far the view reaches beyond each end of the window."""
    sums: bool
    """Whether to add the change from each earlier point of the window to the valid time."""

    def features(self, paths: np.ndarray, column: int) -> Features:
        """Return the features for the valid time at `column` of `paths`, which has shape (issue times, offsets).

        They are the first differences around it, as far as the paths reach. All are linear in the path, as EBOS
        requires.
        """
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
    """The features' names. Models of releases 0.1 and 0.2 have none."""

    def predict(self, paths: np.ndarray) -> np.ndarray:
        """Return the share of trees that vote for a ramp, of shape (issue times, leads). Paths end at the last lead."""
        first_lead_column = paths.shape[1] - len(self.forests)
        names = self.features or released_features.fujimoto_ramps(self.view.sums)
        votes = [
            forest.predict(table_of(self.view.features(paths, column), names))
            for column, forest in enumerate(self.forests, first_lead_column)
        ]
        return np.stack(votes, axis=1)
