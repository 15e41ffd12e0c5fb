"""Stretches of ramp intervals or of alerts."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.config import RampRule


def max_hole(rule: RampRule, step: timedelta) -> int:
    """The most steps without an alert, or without the rule holding, that do not end a stretch."""
    return max(1, rule.window // step // 3)


@dataclass(frozen=True)
class Stretches:
    """Runs of steps, in order: the first and last position of each on a grid, and its largest size."""

    first: np.ndarray
    last: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray, sizes: np.ndarray, max_hole: int) -> "Stretches":
        if not len(positions):
            return cls(positions, positions, sizes)
        heads = np.concatenate([[0], np.flatnonzero(positions[1:] - positions[:-1] > max_hole + 1) + 1])
        return cls(positions[heads], np.maximum.reduceat(positions, heads), np.fmax.reduceat(sizes, heads))
