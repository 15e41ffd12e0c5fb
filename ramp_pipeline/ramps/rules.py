"""Ramp rules. Each measures the rise and the fall within the window that ends at every interval."""

from collections.abc import Callable
from datetime import timedelta
from typing import Literal

import numpy as np

from ramp_pipeline.config import RampRule
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.ramps.door import swinging_door

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")
Measure = Callable[[list[np.ndarray]], tuple[np.ndarray, np.ndarray]]
"""From the window's points, oldest first, to its rise and fall. NaN wherever a point is NaN."""

# A change that equals the threshold is not a ramp, whichever way its decimals were rounded.
_ROUNDING = 1e-9


def _bounds(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    low, high = points[0].copy(order="K"), points[0].copy(order="K")
    for point in points[1:]:
        np.minimum(low, point, out=low)
        np.maximum(high, point, out=high)
    return low, high


def swing(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """How far the last point stands above the window's minimum, and below its maximum."""
    low, high = _bounds(points)
    return points[-1] - low, high - points[-1]


def endpoints(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The change from the window's first point to its last (Ren et al., eq. 3)."""
    change = np.where(np.isnan(_bounds(points)[0]), np.nan, points[-1] - points[0])
    return change, -change


def extrema(points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The window's range (Ren et al., eq. 2): a rise where the maximum comes last, else a fall."""
    low, high = _bounds(points)
    rising = np.zeros(low.shape, bool)
    for point in points:
        rising = (rising | (point == high)) & (point != low)
    return (high - low) * rising, (high - low) * ~rising


RULES: dict[str, Measure] = {"swing": swing, "endpoints": endpoints, "extrema": extrema, "swinging_door": swinging_door}


def find_rule(name: str) -> Measure:
    if name not in RULES:
        raise ConfigError(f"ramp.toml: unknown ramp rule '{name}'. {suggest(name, RULES)}")
    return RULES[name]


def threshold(rule: RampRule, direction: Direction, capacity_mw: np.ndarray | float) -> np.ndarray | float:
    """The change that a ramp must exceed, as a fraction of capacity."""
    size, unit = rule.size(direction)
    return size / capacity_mw if unit == "MW" else size


def margins(
    power: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray | float
) -> dict[Direction, np.ndarray]:
    """By how much the rise and the fall exceed their thresholds. The rule holds where this is positive.

    Time runs along the last axis of `power`, and the result lacks its first `window / step` points.
    A window with a gap gives NaN. `capacity_mw` broadcasts against the result.
    """
    width = rule.window // step
    length = max(power.shape[-1] - width, 0)
    changes = find_rule(rule.rule)([power[..., start : start + length] for start in range(width + 1)])
    return {
        direction: change - np.asarray(threshold(rule, direction, capacity_mw) + _ROUNDING, change.dtype)
        for direction, change in zip(DIRECTIONS, changes, strict=True)
    }
