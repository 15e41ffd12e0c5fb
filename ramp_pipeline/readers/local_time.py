"""Convert local clock readings to UTC, across both clock changes.

When the clocks go back, an hour occurs twice. Its two occurrences are called the first and the second pass.
"""

import numpy as np
import pandas as pd

_NAT = np.datetime64("NaT", "us")
_INSTANT = np.timedelta64(1, "us")


def to_utc(wall: np.ndarray, zone: str, series: np.ndarray | None = None, ends: bool = False) -> np.ndarray:
    """Convert the local times `wall` in `zone` to UTC.

    The result is NaT for a time that the clocks skipped, or that they repeated with no sign of which pass it is. Rows
    with the same value of `series` follow one another in time; by default all do. `ends` says that the times end their
    intervals. The one that ends at a clock change may then be on either clock.
    """
    if zone == "UTC":
        return wall
    series = np.zeros(len(wall), dtype=int) if series is None else series
    times = _convert(wall, zone, series)
    if ends and _count_distinct(times) < len(times):
        return max(times, _convert(wall - _INSTANT, zone, series) + _INSTANT, key=_count_distinct)
    return times


def _count_distinct(times: np.ndarray) -> int:
    return len(pd.unique(times[~np.isnat(times)]))


def localize(wall: np.ndarray, zone: str, is_summer: bool, nonexistent: str) -> np.ndarray:
    """Convert local times to UTC, taking every repeated time as summer time or every one as winter time.

    `nonexistent` says what becomes of a skipped time, as in pandas: `"NaT"` or `"shift_forward"`.
    """
    local = pd.DatetimeIndex(wall).tz_localize(zone, np.full(len(wall), is_summer), nonexistent)
    return local.tz_convert(None).to_numpy()


def _convert(wall: np.ndarray, zone: str, series: np.ndarray) -> np.ndarray:
    """Convert to UTC, and settle the pass of each repeated time by the order of its series' rows on that day."""
    as_summer = localize(wall, zone, True, "NaT")
    as_winter = localize(wall, zone, False, "NaT")
    early = np.minimum(as_summer, as_winter)
    late = np.maximum(as_summer, as_winter)
    times = early.copy()
    repeated = pd.Series(np.flatnonzero(early < late))
    for (number, _), group in repeated.groupby([series[repeated], wall[repeated].astype("datetime64[D]")]):
        series_times = wall[(series == number) & ~np.isnat(wall)]
        rows = group.to_numpy()
        if series_times[0] > series_times[-1]:  # the newest row comes first
            rows = rows[::-1]
        passes = _find_passes(wall[rows], series_times.min(), series_times.max())
        times[rows] = np.select([passes == 1, passes == 2], [early[rows], late[rows]], _NAT)
    return times


def _find_passes(wall: np.ndarray, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """Return 1 or 2 for the pass of each time in one repeated hour, or 0 where that is unknown.

    `first` and `last` are the earliest and the latest time of the whole series.
    """
    goes_back = np.diff(wall) <= np.timedelta64(0, "us")
    if goes_back.sum() == 1:  # one pass follows the other
        return 1 + np.concatenate([[0], goes_back.cumsum()])
    starts_here = wall.min() == first
    ends_here = wall.max() == last
    if not goes_back.any() and starts_here != ends_here:  # the series has only one of the passes
        return np.full(len(wall), 1 if ends_here else 2)
    # The passes alternate, as in a file that is sorted by local time.
    same_time = pd.Series(wall).groupby(wall)
    is_paired = same_time.transform("size") % 2 == 0
    return np.where(is_paired, 1 + same_time.cumcount() % 2, 0)
