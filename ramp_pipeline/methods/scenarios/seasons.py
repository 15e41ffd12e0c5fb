"""The time of year, as far as a history can speak of it. Cold air is denser, and the daily cycle changes."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

_YEAR, _DAY = timedelta(days=365.25), timedelta(days=1)
_PEAK_DAYS = (15, 106)  # Derived: midwinter, or midsummer in the south, and a quarter of a year later.
# Tuned: the measured days that each wave needs. Spring says much of autumn, but only a whole year tells them apart.
_NEEDED_DAYS = (90, 350)


def _waves(days: np.ndarray, count: int) -> np.ndarray:
    angles = (days - np.array(_PEAK_DAYS[:count])[:, None]) * (2 * np.pi * (_DAY / _YEAR))
    return np.cos(angles).astype(np.float32)


@dataclass(frozen=True)
class Seasons:
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    """Each wave's range in training. A season that training never met counts as the nearest that it did."""

    def waves(self, steps: np.ndarray, step: timedelta) -> np.ndarray:
        """(waves, times)."""
        limits = np.array([self.low, self.high], np.float32)[..., None]
        return _waves(steps * (step / _DAY), len(self.low)).clip(*limits)


def fit_seasons(measured_steps: np.ndarray, step: timedelta) -> Seasons:
    days = np.unique(measured_steps // (_DAY // step))
    waves = _waves(days, sum(len(days) >= needed for needed in _NEEDED_DAYS))
    return Seasons(tuple(waves.min(axis=1).tolist()), tuple(waves.max(axis=1).tolist()))
