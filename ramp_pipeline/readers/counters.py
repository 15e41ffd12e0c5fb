"""Turn a meter's running total of energy into the energy of each interval."""

import numpy as np
import pandas as pd

_OWN_USE_SHARE = 0.01
"""A counter of net energy falls by less than this share of itself in a calm. A larger fall is a reset."""


def is_reset(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return where a counter fell from `earlier` to `later` by more than the farm's own use could explain."""
    return later < earlier - _OWN_USE_SHARE * np.abs(earlier)


def counter_differences(counts: np.ndarray, times: np.ndarray, interval_s: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the rise of one counter over each interval, and the number of its resets.

    The arrays have one entry for each reading, and `times` are sorted and distinct. The rise is in the unit of
    `counts`. It is NaN at a reset, and where the count of one interval earlier is unknown.
    """
    earlier = np.r_[np.nan, counts[:-1]]
    rises = counts - earlier
    last_known = pd.Series(earlier).ffill().to_numpy()
    resets = is_reset(last_known, counts)

    # A logger that loses its link may write 0 for a while, and then the true count again.
    before_reset = pd.Series(np.where(resets, last_known, np.nan)).ffill().to_numpy()
    is_back_online = (counts >= before_reset) & (earlier < before_reset / 100)
    rests_at_zero = (counts == 0) & (earlier == 0) & (before_reset > 0)
    is_offline = rests_at_zero & _was_large(before_reset, rises)

    steps_s = np.diff(times, prepend=times[:1]) / np.timedelta64(1, "s")
    is_one_interval_later = np.abs(steps_s - interval_s) <= 0.1 * interval_s
    is_known = is_one_interval_later & ~resets & ~is_back_online & ~is_offline
    return np.where(is_known, rises, np.nan), int(resets.sum())


def _was_large(before_reset: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """Return where the count before the last reset was a total of many months, and not of one day.

    A daily total stays at 0 through a calm night. A total of many months does not go back to 0 and rest there.
    """
    largest_rise = np.fmax.accumulate(np.where(rises > 0, rises, np.nan))
    return before_reset > 1000 * largest_rise
