"""The time of year as a feature: up to two yearly cosine waves, depending on the length of the history.

The same wind gives more power in cold, dense air, and the daily cycle changes with the season.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

_YEAR = timedelta(days=365.25)
_DAY = timedelta(days=1)
# Derived: the day of the year at which each wave peaks. They are mid-January, and a quarter of a year later.
_PEAK_DAYS = (15, 106)
# Tuned: the measured days that each wave needs. The first is alike in spring and autumn, so one of them is enough to
# learn it. The second tells them apart, and needs a whole year.
_NEEDED_DAYS = (90, 350)


def _waves(days: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` waves at `days`, which are counted from 1970, of shape (waves, times)."""
    angles = (days - np.array(_PEAK_DAYS[:count])[:, None]) * (2 * np.pi * (_DAY / _YEAR))
    return np.cos(angles).astype(np.float32)


@dataclass(frozen=True)
class Seasons:
    """The lowest and the highest value of each wave in training. With no values, there are no waves."""

    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    """Waves are clipped to this range, so a season that training never met counts as the nearest that it did."""

    def waves(self, steps: np.ndarray, step: timedelta) -> np.ndarray:
        """Return the waves at these step numbers, of shape (waves, times)."""
        low, high = np.array([self.low, self.high], np.float32)[..., None]
        days = steps * (step / _DAY)
        return _waves(days, len(self.low)).clip(low, high)


def fit_seasons(measured_steps: np.ndarray, step: timedelta) -> Seasons:
    """Choose the number of waves, and record their ranges, from the step numbers at which power was measured."""
    days = np.unique(measured_steps // (_DAY // step))
    n_waves = sum(len(days) >= needed for needed in _NEEDED_DAYS)
    waves = _waves(days, n_waves)
    return Seasons(tuple(waves.min(axis=1).tolist()), tuple(waves.max(axis=1).tolist()))
