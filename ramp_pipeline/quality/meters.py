"""Find faults of the meter or its line: a frozen value, and a dropout, which is a fall to exactly zero.

`measured` is power as a fraction of capacity, on a regular grid of `step`, with NaN in gaps. Each function returns
booleans of the same length, which are all False if `meter_faults` is off.
"""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.series import before, steps_since

# A true reading can stand still near zero, in a calm, and near full output.
_CALM, _FULL = 0.03, 0.9
# A meter that reads in steps of over a hundredth of capacity repeats itself by chance, so it may stand still longer.
_COARSE_RESOLUTION = 0.0105
_COARSE_FACTOR = 4


def _steps_unchanged(measured: np.ndarray) -> np.ndarray:
    """Return, for each reading, for how many steps before it the value has been the same."""
    return steps_since(measured != before(measured))


def _steps_until_frozen(measured: np.ndarray, step: timedelta, settings: Cleaning) -> np.ndarray:
    """Return, for each reading, after how many steps without change it counts as frozen."""
    longest = settings.still_after // step
    changes = np.abs(measured - before(measured))
    # The smallest recent change shows how finely the meter reads.
    nonzero_changes = pd.Series(np.where(changes > 0, changes, np.nan))
    resolution = nonzero_changes.rolling(longest, min_periods=1).min().to_numpy()
    factor = np.where(resolution > _COARSE_RESOLUTION, _COARSE_FACTOR, 1)
    usual = np.minimum(settings.frozen_after // step * factor, longest)
    is_mid_range = (measured >= _CALM) & (measured <= _FULL)
    return np.where(is_mid_range, usual, longest)


def find_frozen(measured: np.ndarray, step: timedelta, settings: Cleaning) -> np.ndarray:
    """Mark the readings that have not changed for longer than wind would allow. No later reading is used."""
    return (_steps_unchanged(measured) >= _steps_until_frozen(measured, step, settings)) & settings.meter_faults


def find_dropouts(measured: np.ndarray, step: timedelta, settings: Cleaning) -> tuple[np.ndarray, np.ndarray]:
    """Mark the zeros of each dropout, and the reading that leaps back from them. No later reading is used.

    A dropout begins with a fall of over `outlier_jump` to exactly zero in one step, and lasts up to `max_dropout`.
    """
    jump = settings.jump(step)
    is_zero = measured == 0
    is_fall = is_zero & (before(measured) > jump)
    steps_unchanged = _steps_unchanged(measured)
    began_with_fall = is_fall[np.arange(len(measured)) - steps_unchanged]
    is_recent = steps_unchanged < settings.max_dropout // step
    zeros = is_zero & began_with_fall & is_recent & settings.meter_faults
    leaps_back = before(zeros, False) & (measured > jump)
    return zeros, leaps_back


def mark_meter_faults(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """Mark the early readings of each fault, which cleaning kept because it recognised the fault only later.

    `measured` has been cleaned, so such a run of equal readings ends in a gap. This reads ahead, so it may only mark
    training targets as unfit.
    """
    values = measured.to_numpy(float)
    is_about_to_freeze = _steps_unchanged(values) + 1 >= _steps_until_frozen(values, step, settings)
    zeros, _ = find_dropouts(values, step, settings)
    is_back_after_gap = measured.shift(-2) > settings.jump(step)
    is_fault = (is_about_to_freeze & settings.meter_faults) | (is_back_after_gap & zeros)
    is_last_before_gap = measured.notna() & measured.shift(-1, fill_value=0).isna()
    run_of_equal_readings = measured.ne(measured.shift()).cumsum()
    return (is_fault & is_last_before_gap).groupby(run_of_equal_readings).transform("any")
