"""Find the swing of power that makes a ramp rule hold: where it starts, where it ends, and how steep it is."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Swings:
    """One swing on each of several paths. Every array has shape (paths,).

    `start` and `end` are indices along the path. `size` and `steepest` are in the path's unit.
    """

    start: np.ndarray
    end: np.ndarray
    size: np.ndarray
    steepest: np.ndarray
    """The largest change within an hour."""


def join_past(past: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Put the same `past` in front of each of the `members`, giving shape (members, past + leads).

    A gap in the past is filled with the next known value, so that it creates no swing.
    """
    paths = np.hstack([np.broadcast_to(past, (len(members), len(past))), members])
    for gap in np.flatnonzero(np.isnan(past))[::-1]:
        paths[:, gap] = paths[:, gap + 1]
    return paths


def trace_swings(
    paths: np.ndarray, margin: np.ndarray, first: int, last: int, width: int, hour: int, earliest: int = 0
) -> Swings:
    """Find, on each path, the rise that gives the rule its largest margin among the leads `first` to `last`.

    To find falls, negate the paths. `paths` has shape (paths, width + leads), where `width` is the rule's window in
    steps, and `margin` has shape (paths, leads). `hour` is the number of steps in an hour.

    A rule holds at the end of a swing. So the rise starts at the lowest point of the window in which the rule begins
    to hold, though not before the index `earliest`. It ends at the highest point before the rule stops holding.
    """
    leads = np.arange(margin.shape[1])
    points = np.arange(paths.shape[1])

    # The unbroken stretch of leads around the peak in which the rule holds.
    peak_lead = first + margin[:, first : last + 1].argmax(axis=1, keepdims=True)
    is_quiet = margin <= 0
    first_lead = np.where(is_quiet & (leads < peak_lead), leads, -1).max(axis=1, keepdims=True) + 1
    first_lead = np.maximum(first_lead, earliest + 1 - width)
    last_lead = np.where(is_quiet & (leads > peak_lead), leads, len(leads)).min(axis=1, keepdims=True) - 1

    # The window of lead k covers the points k to k + width. Of equally low points, the latest is the start.
    may_start = (points >= np.maximum(first_lead, earliest)) & (points < first_lead + width)
    start = points[-1] - np.where(may_start, paths, np.inf)[:, ::-1].argmin(axis=1, keepdims=True)
    may_end = (points > start) & (points <= last_lead + width)
    end = np.where(may_end, paths, -np.inf).argmax(axis=1, keepdims=True)
    size = np.take_along_axis(paths, end, 1) - np.take_along_axis(paths, start, 1)

    an_hour_before = np.take_along_axis(paths, np.maximum(points - hour, start), 1)
    is_in_swing = (points > start) & (points <= end)
    steepest = np.where(is_in_swing, paths - an_hour_before, -np.inf).max(axis=1)
    return Swings(start[:, 0], end[:, 0], size[:, 0], steepest)
