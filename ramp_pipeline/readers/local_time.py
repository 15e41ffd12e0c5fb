"""Local clock readings to UTC, across both clock changes."""

import numpy as np
import pandas as pd

_NAT = np.datetime64("NaT", "us")
_INSTANT = np.timedelta64(1, "us")


def to_utc(wall: np.ndarray, zone: str, series: np.ndarray | None = None, ends: bool = False) -> np.ndarray:
    """UTC times, with NaT for a reading that the clocks skipped, or repeated with no sign of which pass it is.

    Rows with one value of `series` follow one another in time; by default all do.
    `ends` says that the readings end intervals. The one that ends at a clock change may then be on either clock.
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


def _convert(wall: np.ndarray, zone: str, series: np.ndarray) -> np.ndarray:
    one, other = (
        pd.DatetimeIndex(wall).tz_localize(zone, np.full(len(wall), summer), "NaT").tz_convert(None).to_numpy()
        for summer in (True, False)
    )
    early, late = np.minimum(one, other), np.maximum(one, other)
    times = early.copy()
    repeated = pd.Series(np.flatnonzero(early < late))
    for (key, _), group in repeated.groupby([series[repeated], wall[repeated].astype("datetime64[D]")]):
        whole = wall[(series == key) & ~np.isnat(wall)]
        rows = group.to_numpy()[:: -1 if whole[0] > whole[-1] else 1]
        passes = _find_passes(wall[rows], whole.min(), whole.max())
        times[rows] = np.select([passes == 1, passes == 2], [early[rows], late[rows]], _NAT)
    return times


def _find_passes(wall: np.ndarray, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """For readings in one repeated hour: 1 or 2 for the pass, or 0 if unknown. The series spans `first` to `last`."""
    turns = np.diff(wall) <= np.timedelta64(0, "us")
    if turns.sum() == 1:
        return 1 + np.concatenate([[0], turns.cumsum()])
    starts_here, ends_here = wall.min() == first, wall.max() == last
    if not turns.any() and starts_here != ends_here:
        return np.full(len(wall), 1 if ends_here else 2)
    alike = pd.Series(wall).groupby(wall)
    return np.where(alike.transform("size") % 2 == 0, 1 + alike.cumcount() % 2, 0)
