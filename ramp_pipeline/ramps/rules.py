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
Measure = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""A function that takes power and a window's width in steps, and returns the rise and the fall in each window.

Time runs along the last axis, and the results lack the first `width` points. A window with a gap gives NaN.
"""

# A change that equals the threshold is not a ramp, whichever way its decimals were rounded.
_ROUNDING = 1e-9


def _points(power: np.ndarray, width: int) -> list[np.ndarray]:
    """Return `width + 1` views of `power`, of which view k holds point k of every window."""
    length = max(power.shape[-1] - width, 0)
    return [power[..., start : start + length] for start in range(width + 1)]


def _bounds(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the minimum and the maximum of each window.

    Each pass combines two spans into one of up to twice their length, so a window of 13 points takes only four.
    """
    low = high = power
    steps_covered = 0
    while steps_covered < width:
        shift = min(steps_covered + 1, width - steps_covered)
        low = np.minimum(low[..., :-shift], low[..., shift:])
        high = np.maximum(high[..., :-shift], high[..., shift:])
        steps_covered += shift
    return low, high


def swing(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Measure how far each window's last point stands above its minimum (the rise) and below its maximum (the fall)."""
    low, high = _bounds(power, width)
    last = power[..., width:]
    # The results overwrite the bounds, which saves two large arrays.
    return np.subtract(last, low, out=low), np.subtract(high, last, out=high)


def endpoints(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Measure the change from each window's first point to its last (Ren et al., eq. 3)."""
    points = _points(power, width)
    has_gap = np.isnan(_bounds(power, width)[0])
    change = np.where(has_gap, np.nan, points[-1] - points[0])
    return change, -change


def extrema(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Measure each window's range (Ren et al., eq. 2). It is a rise if the maximum comes last, and else a fall."""
    low, high = _bounds(power, width)
    rising = np.zeros(low.shape, bool)
    for point in _points(power, width):
        rising = (rising | (point == high)) & (point != low)
    return (high - low) * rising, (high - low) * ~rising


def door(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Measure the change over the last straight segment of each window, as the swinging door finds it."""
    return swinging_door(_points(power, width))


RULES: dict[str, Measure] = {"swing": swing, "endpoints": endpoints, "extrema": extrema, "swinging_door": door}


def find_rule(name: str) -> Measure:
    """Return the rule with this name, or raise `ConfigError`."""
    if name not in RULES:
        raise ConfigError(f"ramp.toml: unknown ramp rule '{name}'. {suggest(name, RULES)}")
    return RULES[name]


def threshold(rule: RampRule, direction: Direction, capacity_mw: np.ndarray | float) -> np.ndarray | float:
    """Return the change that a ramp must exceed, as a fraction of capacity."""
    size, unit = rule.size(direction)
    return size / capacity_mw if unit == "MW" else size


def limit(rule: RampRule, direction: Direction, capacity_mw: np.ndarray | float) -> np.ndarray | float:
    """Return the threshold plus a tiny allowance, so that rounding never turns an equal change into a ramp."""
    return threshold(rule, direction, capacity_mw) + _ROUNDING


def margins(
    power: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray | float
) -> dict[Direction, np.ndarray]:
    """Return by how much the rise and the fall exceed their thresholds. The rule holds where this is positive.

    `power` and the result are fractions of capacity. Time runs along the last axis, and the result lacks the first
    `window / step` points. A window with a gap gives NaN. `capacity_mw` broadcasts against the result.
    """
    changes = find_rule(rule.rule)(power, rule.window // step)
    return {
        direction: change - np.asarray(limit(rule, direction, capacity_mw), change.dtype)
        for direction, change in zip(DIRECTIONS, changes, strict=True)
    }
