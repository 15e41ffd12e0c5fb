"""A forest for each lead that votes on a ramp, from first differences (Fujimoto et al., 2019, eqs. 3 and 4)."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.learners.forests import Forest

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

    def features(self, paths: np.ndarray, column: int) -> np.ndarray:
        """First differences around `column`, as far as the paths reach. All features are linear in the path."""
        start = column - self.window
        differences = np.diff(paths[:, max(start - self.context, 0) : column + self.context + 1], axis=1)
        if not self.sums:
            return differences
        return np.hstack([differences, paths[:, column, None] - paths[:, start : column - 1]])


@dataclass(frozen=True)
class RampForests:
    """The classifiers of one rule and direction, in order of lead."""

    forests: tuple[Forest, ...]
    view: View

    def predict(self, paths: np.ndarray) -> np.ndarray:
        """The share of trees that vote for a ramp, by issue time and lead. Each path ends at the last lead."""
        first = paths.shape[1] - len(self.forests)
        votes = [forest.predict(self.view.features(paths, column)) for column, forest in enumerate(self.forests, first)]
        return np.stack(votes, axis=1)
