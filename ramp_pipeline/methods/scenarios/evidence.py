"""What the scenarios say about a ramp, as features for the classifiers."""

from datetime import timedelta

import numpy as np

from ramp_pipeline.config import RampRule
from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.error_bank import Outlook
from ramp_pipeline.ramps.rules import DIRECTIONS, margins

_LEAST_SHARE = 0.0025
SHARE = 0
"""The column that holds the share of scenarios in which the rule holds."""


def scan(past: np.ndarray, ahead: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray) -> np.ndarray:
    """The rule's margins, as directions by leads by issue times by members, on paths that follow `past`."""
    before = past[-(rule.window // step) :, :, None]
    whole = np.concatenate([np.broadcast_to(before, (len(before), *ahead.shape[1:])), ahead])
    found = margins(np.moveaxis(whole, 0, -1), rule, step, capacity_mw[:, None, None])
    return np.stack([np.moveaxis(found[direction], -1, 0) for direction in DIRECTIONS])


def ramp_evidence(
    outlook: Outlook,
    power: np.ndarray,
    members: np.ndarray,
    issue_steps: np.ndarray,
    rule: RampRule,
    step: timedelta,
    capacity_mw: np.ndarray,
) -> np.ndarray:
    """Directions by leads by issue times by features. `power` is the expected path that `members` lie around."""
    excess = scan(outlook.past, members, rule, step, capacity_mw)
    count = excess.shape[-1]
    share = np.count_nonzero(excess > 0, axis=-1) / count
    mean = excess.sum(axis=-1) / count
    deviation = np.sqrt(np.maximum(np.square(excess, out=excess).sum(axis=-1) / count - mean**2, 1e-6))
    expected, by_weather = np.moveaxis(
        scan(outlook.past, np.stack([power, outlook.paths[1]], axis=-1), rule, step, capacity_mw), -1, 0
    )
    leads, hour = np.arange(len(power)), timedelta(hours=1) // step
    odds = np.log((share + _LEAST_SHARE) / (1 - share + _LEAST_SHARE))
    earlier, later = (odds[:, (leads + shift).clip(0, len(leads) - 1)] - odds for shift in (-2 * hour, 2 * hour))
    start = np.concatenate([outlook.past[-(rule.window // step) :], power])[: len(power)]
    sign = np.array([1, -1])[:, None, None]
    clock = daily_wave(issue_steps + leads[:, None] + 1, step)
    columns = [
        share,
        odds,
        (mean / deviation).clip(-12, 12),
        deviation,
        expected,
        (by_weather - expected) * outlook.weather_trust,
        earlier,
        later,
        odds[::-1],
        np.where(sign > 0, start, power),
        np.where(sign > 0, power, start),
        np.log((leads[:, None] + 1) / hour),
        sign,
        *clock,
        *(sign * wave for wave in clock),
        outlook.weather_trust,
        outlook.power_trust,
    ]
    table = np.empty((*share.shape, len(columns)), np.float32)
    for number, column in enumerate(columns):
        table[..., number] = column
    return table
