"""Spikes, by the rolling median absolute deviation (MAD; Ren et al., eq. 4).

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
    """The causal form: readings that jump away from the last one, and from the window before them.

    The first step of a steep ramp looks the same, so two readings in a row are never both outliers:
    a real ramp is held back by one step at most.
    """
    if not settings.outliers:
        return pd.Series(False, index=measured.index)
    gap, values = settings.max_gap // step, measured.to_numpy(float)
    jumped = np.abs(values - before(hold(values, gap))) > settings.jump(step)
    suspect = _confirm(values, jumped, np.arange(-(settings.outlier_window // step), 0), step, settings)
    follows_suspect = before(hold(np.where(np.isnan(values), np.nan, suspect), gap)) == 1
    return pd.Series(suspect & ~follows_suspect, measured.index)


def mark_spikes(measured: pd.Series, step: timedelta, settings: Cleaning) -> pd.Series:
    """The two-sided form: lone readings that jump away from both neighbours, and from the window around them.

    It reads ahead, so it may only mark training targets as unfit. `measured` is on a regular grid of `step`.
    """
    if not settings.outliers:
        return pd.Series(False, index=measured.index)
    rise, fall = measured.diff(), measured.diff(-1)
    jump = settings.jump(step)
    jumped = ((rise > jump) & (fall > jump)) | ((rise < -jump) & (fall < -jump))
    half = max(settings.outlier_window // step // 2, 2)
    return pd.Series(
        _confirm(measured.to_numpy(float), jumped.to_numpy(), np.arange(-half, half + 1), step, settings),
        measured.index,
    )


def _confirm(
    values: np.ndarray, jumped: np.ndarray, offsets: np.ndarray, step: timedelta, settings: Cleaning
) -> np.ndarray:
    """Which jumps also fail the MAD test against the readings at `offsets`. Jumps are few, so this is fast."""
    reach = np.abs(offsets).max()
    rows = np.flatnonzero(jumped)
    windows = np.pad(values, reach, constant_values=np.nan)[rows[:, None] + reach + offsets]
    enough = np.isfinite(windows).sum(axis=1) >= _MIN_READINGS
    rows, windows = rows[enough], windows[enough]
    confirmed = np.zeros(len(values), bool)
    if len(rows):
        median = np.nanmedian(windows, axis=1)
        mad = np.nanmedian(np.abs(windows - median[:, None]), axis=1)
        limit = np.maximum(settings.outlier_threshold * _MAD_TO_SD * mad, settings.jump(step))
        confirmed[rows] = np.abs(values[rows] - median) > limit
    return confirmed
