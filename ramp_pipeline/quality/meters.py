"""Faults of the meter or its line: a frozen value, and a drop to zero and back."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning

# A true reading can stand still near zero, in a calm, and near full output.
_CALM, _FULL = 0.03, 0.9
# A meter that reads in steps of over a hundredth of capacity repeats itself by chance.
_COARSE, _COARSE_PATIENCE = 0.0105, 4


def _steps_unchanged(measured: pd.Series) -> pd.Series:
    """For how many steps before each reading the value has been the same."""
    return measured.groupby(measured.ne(measured.shift()).cumsum()).cumcount()


def _patience(measured: pd.Series, step: timedelta, settings: Cleaning) -> np.ndarray:
    """The steps for which each reading may stand still."""
    longest, changes = settings.still_after // step, measured.diff().abs()
    resolution = changes.where(changes > 0).rolling(longest, min_periods=1).min()
    usual = np.minimum(settings.frozen_after // step * np.where(resolution > _COARSE, _COARSE_PATIENCE, 1), longest)
    return np.where(measured.between(_CALM, _FULL), usual, longest)


def find_frozen(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """Readings that have not changed for longer than wind would allow. Causal."""
    return (_steps_unchanged(measured) >= _patience(measured, step, settings)) & settings.meter_faults


def find_dropouts(measured: pd.Series, step: timedelta, settings: Cleaning) -> tuple[pd.Series, pd.Series]:
    """The zeros within `max_dropout` of a fall to exactly zero in one step, and the reading that leaps back. Causal."""
    jump, is_zero, age = settings.jump(step), measured.eq(0), _steps_unchanged(measured)
    fell = (is_zero & (measured.shift() > jump)).to_numpy()
    zeros = is_zero & fell[np.arange(len(age)) - age] & (age < settings.max_dropout // step) & settings.meter_faults
    return zeros, zeros.shift(fill_value=False) & (measured > jump)


def mark_meter_faults(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """The start of each fault that was recognised only later, where cleaning has since left a gap.

    It reads ahead, so it may only mark training targets as unfit.
    """
    was_frozen = (_steps_unchanged(measured) + 1 >= _patience(measured, step, settings)) & settings.meter_faults
    after = measured.shift(-2) > settings.jump(step)
    ends = (was_frozen | (find_dropouts(measured, step, settings)[0] & after)) & measured.shift(-1, fill_value=0).isna()
    return (ends & measured.notna()).groupby(measured.ne(measured.shift()).cumsum()).transform("any")
