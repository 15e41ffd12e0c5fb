"""The swinging door algorithm, which cuts a series as it arrives into segments that stay near a straight line."""

from collections.abc import Sequence

import numpy as np

TOLERANCE = 0.025
"""Half the door's width, as a fraction of capacity."""


def segment_starts(points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Return, for each point, the index at which its segment starts, as known when that point arrived.

    Time is the first axis of `points` and of the result. Further axes hold independent series.
    """
    pivot = points[0]  # the value at the start of the current segment
    start = np.zeros(np.shape(pivot), np.int32)
    # The range of slopes of the lines from the pivot that pass within the tolerance of every point so far.
    least_slope = np.full(start.shape, -np.inf)
    most_slope = np.full(start.shape, np.inf)
    starts = [start]
    for index in range(1, len(points)):
        point = points[index]
        n_steps = index - start
        least_slope = np.maximum(least_slope, (point - pivot - TOLERANCE) / n_steps)
        most_slope = np.minimum(most_slope, (point - pivot + TOLERANCE) / n_steps)

        # If no such line is left, a new segment starts at the previous point.
        is_closed = least_slope > most_slope
        pivot = np.where(is_closed, points[index - 1], pivot)
        start = np.where(is_closed, index - 1, start)
        least_slope = np.where(is_closed, point - pivot - TOLERANCE, least_slope)
        most_slope = np.where(is_closed, point - pivot + TOLERANCE, most_slope)
        starts.append(start)
    return np.array(starts)


def swinging_door(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rise and the fall over the last segment of each window, or NaN if the window has a gap.

    `points` holds the windows' values, oldest first. The first segment starts at the window's first point.
    """
    values = np.array(points)
    last_start = segment_starts(values)[-1:]
    change = values[-1] - np.take_along_axis(values, last_start, axis=0)[0]
    change = np.where(np.isnan(values).any(axis=0), np.nan, change)
    return change, -change
