"""The movement of power behind a ramp rule that holds: where it starts, where it ends, and how steep it is."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Swings:
    """One value for each path. Times are positions along it, and sizes are in its unit."""

    start: np.ndarray
    end: np.ndarray
    size: np.ndarray
    steepest: np.ndarray
    """The largest change within an hour."""


def join_past(past: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Each member, after the recent power. A gap takes the next known value, so an unknown past holds no swing."""
    paths = np.hstack([np.broadcast_to(past, (len(members), len(past))), members])
    for gap in np.flatnonzero(np.isnan(past))[::-1]:
        paths[:, gap] = paths[:, gap + 1]
    return paths


def trace_swings(
    paths: np.ndarray, margin: np.ndarray, first: int, last: int, width: int, hour: int, earliest: int = 0
) -> Swings:
    """The rise on each path behind its largest margin among the leads `first` to `last`. Negate paths for falls.

    `paths` have `width` points up to the issue time and then the leads, which `margin` has alone. A rule holds at
    the end of a swing, so the rise starts at the lowest point of the window before the rule begins to hold, and
    ends at the highest point before it ceases to. It starts no sooner than the point `earliest`.
    An `hour` is so many steps.
    """
    leads, points = np.arange(margin.shape[1]), np.arange(paths.shape[1])
    peak = first + margin[:, first : last + 1].argmax(axis=1, keepdims=True)
    lapsed = margin <= 0
    onset = np.where(lapsed & (leads < peak), leads, -1).max(axis=1, keepdims=True) + 1
    onset = np.maximum(onset, earliest + 1 - width)
    close = np.where(lapsed & (leads > peak), leads, len(leads)).min(axis=1, keepdims=True) - 1

    window = np.where((points >= np.maximum(onset, earliest)) & (points < onset + width), paths, np.inf)
    start = points[-1] - window[:, ::-1].argmin(axis=1, keepdims=True)
    end = np.where((points > start) & (points <= close + width), paths, -np.inf).argmax(axis=1, keepdims=True)
    size = np.take_along_axis(paths, end, 1) - np.take_along_axis(paths, start, 1)
    an_hour_before = np.take_along_axis(paths, np.maximum(points - hour, start), 1)
    steepest = np.where((points > start) & (points <= end), paths - an_hour_before, -np.inf).max(axis=1)
    return Swings(start[:, 0], end[:, 0], size[:, 0], steepest)
