"""Running totals of energy, as the energy of each interval."""

import numpy as np
import pandas as pd

_OWN_USE_SHARE = 0.01
"""A counter of net energy falls by less than this share of itself in a calm. A larger fall is a reset."""


def is_reset(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    return later < earlier - _OWN_USE_SHARE * np.abs(earlier)


def counter_differences(counts: np.ndarray, times: np.ndarray, interval_s: np.ndarray) -> tuple[np.ndarray, int]:
    """The rise of one counter over each interval, and the number of its resets. `times` are sorted and distinct.

    The rise is NaN at a reset, and where the count of one interval earlier is unknown.
    """
    earlier = np.r_[np.nan, counts[:-1]]
    resets = is_reset(pd.Series(earlier).ffill().to_numpy(), counts)
    # A logger that loses its link may write 0 for a while, and then the true count again.
    before_reset = pd.Series(np.where(resets, pd.Series(earlier).ffill(), np.nan)).ffill().to_numpy()
    returns = (counts >= before_reset) & (earlier < before_reset / 100)
    is_off_line = (counts == 0) & (earlier == 0) & (before_reset > 0)
    steps_s = np.diff(times, prepend=times[:1]) / np.timedelta64(1, "s")
    follows_on = np.abs(steps_s - interval_s) <= 0.1 * interval_s
    is_known = follows_on & ~resets & ~returns & ~(is_off_line & _was_large(before_reset, counts - earlier))
    return np.where(is_known, counts - earlier, np.nan), int(resets.sum())


def _was_large(before_reset: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """A daily total stays at 0 through a calm night. A total of many months does not go back to 0 and rest there."""
    largest_rise = np.fmax.accumulate(np.where(rises > 0, rises, np.nan))
    return before_reset > 1000 * largest_rise
