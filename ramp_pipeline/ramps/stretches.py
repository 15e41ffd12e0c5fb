"""Group ramp intervals, or alerts, into stretches of nearly consecutive steps."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.config import RampRule


def max_hole(rule: RampRule, step: timedelta) -> int:
    """Return the longest hole, in steps, that does not end a stretch: a third of the rule's window, and at least 1."""
    return max(1, rule.window // step // 3)


@dataclass(frozen=True)
class Stretches:
    """Stretches in order of time: each one's first and last position on a grid, and its largest size."""

    first: np.ndarray
    last: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray, sizes: np.ndarray, max_hole: int) -> "Stretches":
        """Group ascending `positions`, each with its size. More than `max_hole` missing steps end a stretch."""
        if not len(positions):
            return cls(positions, positions, sizes)
        is_break = positions[1:] - positions[:-1] > max_hole + 1
        starts = np.concatenate([[0], np.flatnonzero(is_break) + 1])
        return cls(positions[starts], np.maximum.reduceat(positions, starts), np.fmax.reduceat(sizes, starts))
