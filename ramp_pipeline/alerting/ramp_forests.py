"""A forest for each lead that votes on a ramp, from first differences (Fujimoto et al., 2019, eqs. 3 and 4)."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.forecasting.forests import Forest

MAJORITY = 0.5
"""An alert needs more than this share of the votes."""


@dataclass(frozen=True)
class RampForests:
    """The classifiers of one rule and direction."""

    forests: tuple[Forest, ...]
    before: int
    after: int
    """A lead's forest sees the path from `before` steps before its valid time to `after` steps after it."""

    def predict(self, paths: np.ndarray) -> np.ndarray:
        """The share of trees that vote for a ramp, by issue time and lead. Each path ends at the last lead."""
        columns = range(paths.shape[1] - len(self.forests), paths.shape[1])
        votes = [
            forest.predict(differences(paths, column, self.before, self.after))
            for forest, column in zip(self.forests, columns, strict=True)
        ]
        return np.stack(votes, axis=1)


def differences(paths: np.ndarray, column: int, before: int, after: int) -> np.ndarray:
    """First differences of the paths around `column`, as far as the paths reach."""
    return np.diff(paths[:, max(column - before, 0) : column + after + 1], axis=1)
