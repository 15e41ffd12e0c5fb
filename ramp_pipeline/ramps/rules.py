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
"""From power, with time on its last axis, and a width in steps, to each window's rise and fall. NaN over a gap."""

# A change that equals the threshold is not a ramp, whichever way its decimals were rounded.
_ROUNDING = 1e-9


def _points(power: np.ndarray, width: int) -> list[np.ndarray]:
    """Each window's points, oldest first."""
    length = max(power.shape[-1] - width, 0)
    return [power[..., start : start + length] for start in range(width + 1)]


def _bounds(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pass doubles the span that is covered, so a window of 13 points takes four."""
    low, high, covered = power, power, 0
    while shift := min(covered + 1, width - covered):
        low, high = np.minimum(low[..., :-shift], low[..., shift:]), np.maximum(high[..., :-shift], high[..., shift:])
        covered += shift
    return low, high


def swing(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """How far the last point stands above the window's minimum, and below its maximum."""
    low, high = _bounds(power, width)
    return np.subtract(power[..., width:], low, out=low), np.subtract(high, power[..., width:], out=high)


def endpoints(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The change from the window's first point to its last (Ren et al., eq. 3)."""
    points = _points(power, width)
    change = np.where(np.isnan(_bounds(power, width)[0]), np.nan, points[-1] - points[0])
    return change, -change


def extrema(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The window's range (Ren et al., eq. 2): a rise where the maximum comes last, else a fall."""
    low, high = _bounds(power, width)
    rising = np.zeros(low.shape, bool)
    for point in _points(power, width):
        rising = (rising | (point == high)) & (point != low)
    return (high - low) * rising, (high - low) * ~rising


def door(power: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    return swinging_door(_points(power, width))


RULES: dict[str, Measure] = {"swing": swing, "endpoints": endpoints, "extrema": extrema, "swinging_door": door}


def find_rule(name: str) -> Measure:
    if name not in RULES:
        raise ConfigError(f"ramp.toml: unknown ramp rule '{name}'. {suggest(name, RULES)}")
    return RULES[name]


def threshold(rule: RampRule, direction: Direction, capacity_mw: np.ndarray | float) -> np.ndarray | float:
    """The change that a ramp must exceed, as a fraction of capacity."""
    size, unit = rule.size(direction)
    return size / capacity_mw if unit == "MW" else size


def limit(rule: RampRule, direction: Direction, capacity_mw: np.ndarray | float) -> np.ndarray | float:
    """The threshold, with room for rounding."""
    return threshold(rule, direction, capacity_mw) + _ROUNDING


def margins(
    power: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray | float
) -> dict[Direction, np.ndarray]:
    """By how much the rise and the fall exceed their thresholds. The rule holds where this is positive.

    Time runs along the last axis of `power`, and the result lacks its first `window / step` points.
    A window with a gap gives NaN. `capacity_mw` broadcasts against the result.
    """
    changes = find_rule(rule.rule)(power, rule.window // step)
    return {
        direction: change - np.asarray(limit(rule, direction, capacity_mw), change.dtype)
        for direction, change in zip(DIRECTIONS, changes, strict=True)
    }
