"""Find spikes by the rolling median absolute deviation (MAD; Ren et al., eq. 4).

The MAD test alone would call the start of most ramps an outlier, and any change at all after a calm,
when the MAD is 0. So a spike must also jump by more than `outlier_jump` in one step.
"""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.series import before, hold

_MAD_TO_SD = 1.4826
_MIN_READINGS = 3


def find_outliers(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """Mark the readings that jump away from the last one, and from the window before them. No later reading is used.

    `measured` is power as a fraction of capacity, on a regular grid of `step`. The first step of a steep ramp looks
    like a spike, so two readings in a row are never both outliers: a real ramp is held back by one step at most.
    """
    if not settings.outliers:
        return pd.Series(False, index=measured.index)
    values = measured.to_numpy(float)
    max_gap_steps = settings.max_gap // step
    previous = before(hold(values, max_gap_steps))
    jumped = np.abs(values - previous) > settings.jump(step)
    offsets = np.arange(-(settings.outlier_window // step), 0)
    is_suspect = _fails_mad_test(values, jumped, offsets, step, settings)

    # As numbers with NaN in the gaps, so that the mark is carried across a gap as a reading would be.
    suspect_marks = np.where(np.isnan(values), np.nan, is_suspect)
    follows_suspect = before(hold(suspect_marks, max_gap_steps)) == 1
    return pd.Series(is_suspect & ~follows_suspect, measured.index)


def mark_spikes(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """Mark the lone readings that jump away from both neighbours, and from the window around them.

    `measured` is power as a fraction of capacity, on a regular grid of `step`. This reads ahead, so it may only mark
    training targets as unfit.
    """
    if not settings.outliers:
        return pd.Series(False, index=measured.index)
    over_previous = measured.diff()
    over_next = measured.diff(-1)
    jump = settings.jump(step)
    is_peak = (over_previous > jump) & (over_next > jump)
    is_dip = (over_previous < -jump) & (over_next < -jump)
    half_window = max(settings.outlier_window // step // 2, 2)
    offsets = np.arange(-half_window, half_window + 1)
    is_spike = _fails_mad_test(measured.to_numpy(float), (is_peak | is_dip).to_numpy(), offsets, step, settings)
    return pd.Series(is_spike, measured.index)


def _fails_mad_test(
    values: np.ndarray, jumped: np.ndarray, offsets: np.ndarray, step: timedelta, settings: Cleaning
) -> np.ndarray:
    """Mark those readings that `jumped` and also lie far from the median of the readings at `offsets` from them.

    Only the jumps are tested. They are few, so this is fast.
    """
    reach = np.abs(offsets).max()
    rows = np.flatnonzero(jumped)
    padded = np.pad(values, reach, constant_values=np.nan)
    windows = padded[rows[:, None] + reach + offsets]
    has_enough_readings = np.isfinite(windows).sum(axis=1) >= _MIN_READINGS
    rows = rows[has_enough_readings]
    windows = windows[has_enough_readings]
    confirmed = np.zeros(len(values), bool)
    if len(rows):
        median = np.nanmedian(windows, axis=1)
        mad = np.nanmedian(np.abs(windows - median[:, None]), axis=1)
        limit = np.maximum(settings.outlier_threshold * _MAD_TO_SD * mad, settings.jump(step))
        confirmed[rows] = np.abs(values[rows] - median) > limit
    return confirmed
