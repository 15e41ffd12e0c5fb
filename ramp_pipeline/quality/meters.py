"""Faults of the meter or its line: a frozen value, and a drop to zero and back."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.series import before, steps_since

# A true reading can stand still near zero, in a calm, and near full output.
_CALM, _FULL = 0.03, 0.9
# A meter that reads in steps of over a hundredth of capacity repeats itself by chance.
_COARSE, _COARSE_PATIENCE = 0.0105, 4


def _steps_unchanged(measured: np.ndarray) -> np.ndarray:
    """For how many steps before each reading the value has been the same."""
    return steps_since(measured != before(measured))


def _patience(measured: np.ndarray, step: timedelta, settings: Cleaning) -> np.ndarray:
    """The steps for which each reading may stand still."""
    longest, changes = settings.still_after // step, np.abs(measured - before(measured))
    resolution = pd.Series(np.where(changes > 0, changes, np.nan)).rolling(longest, min_periods=1).min().to_numpy()
    usual = np.minimum(settings.frozen_after // step * np.where(resolution > _COARSE, _COARSE_PATIENCE, 1), longest)
    return np.where((measured >= _CALM) & (measured <= _FULL), usual, longest)


def find_frozen(measured: np.ndarray, step: timedelta, settings: Cleaning) -> np.ndarray:
    """Readings that have not changed for longer than wind would allow. Causal."""
    return (_steps_unchanged(measured) >= _patience(measured, step, settings)) & settings.meter_faults


def find_dropouts(measured: np.ndarray, step: timedelta, settings: Cleaning) -> tuple[np.ndarray, np.ndarray]:
    """The zeros within `max_dropout` of a fall to exactly zero in one step, and the reading that leaps back. Causal."""
    jump, is_zero, age = settings.jump(step), measured == 0, _steps_unchanged(measured)
    fell = is_zero & (before(measured) > jump)
    zeros = is_zero & fell[np.arange(len(age)) - age] & (age < settings.max_dropout // step) & settings.meter_faults
    return zeros, before(zeros, False) & (measured > jump)


def mark_meter_faults(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """The start of each fault that was recognised only later, where cleaning has since left a gap.

    It reads ahead, so it may only mark training targets as unfit.
    """
    values = measured.to_numpy(float)
    was_frozen = (_steps_unchanged(values) + 1 >= _patience(values, step, settings)) & settings.meter_faults
    after = measured.shift(-2) > settings.jump(step)
    ends = (was_frozen | (after & find_dropouts(values, step, settings)[0])) & measured.shift(-1, fill_value=0).isna()
    return (ends & measured.notna()).groupby(measured.ne(measured.shift()).cumsum()).transform("any")
