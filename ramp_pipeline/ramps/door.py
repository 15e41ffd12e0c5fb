"""The swinging door: cut a series, as it arrives, into segments that stay near a straight line."""

from collections.abc import Sequence

import numpy as np

TOLERANCE = 0.025
"""Half the door's width, as a fraction of capacity."""


def segment_starts(points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """For each point, where its running segment starts, as known when that point arrived. Time is the first axis."""
    pivot, start = points[0], np.zeros(np.shape(points[0]), np.int32)
    low, high = np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
    starts = [start]
    for number in range(1, len(points)):
        point, age = points[number], number - start
        low, high = (
            np.maximum(low, (point - pivot - TOLERANCE) / age),
            np.minimum(high, (point - pivot + TOLERANCE) / age),
        )
        closed = low > high  # no line from the pivot passes near every point, so the last one ended the segment
        pivot, start = np.where(closed, points[number - 1], pivot), np.where(closed, number - 1, start)
        low, high = np.where(closed, point - pivot - TOLERANCE, low), np.where(closed, point - pivot + TOLERANCE, high)
        starts.append(start)
    return np.array(starts)


def swinging_door(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The change since the running segment began, with the door opened at the window's first point."""
    values = np.array(points)
    change = values[-1] - np.take_along_axis(values, segment_starts(values)[-1:], axis=0)[0]
    change = np.where(np.isnan(values).any(axis=0), np.nan, change)
    return change, -change
