"""What the scenarios say about a ramp, as features for the classifiers."""

from datetime import timedelta

import numpy as np

from ramp_pipeline.config import RampRule
from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.error_bank import Outlook
from ramp_pipeline.methods.scenarios.feed_states import WEATHER_ALONE
from ramp_pipeline.ramps.rules import DIRECTIONS, margins

_LEAST_SHARE = 0.0025  # Derived: one member in the default 400, added to each side to keep log odds finite.
_NEARBY_H = 2  # Tuned: how far before and after a lead the odds are compared.
_MAX_DEVIATIONS = 12  # Guard: on the mean margin, where the members hardly differ.
SHARE, ODDS = 0, 1
"""The features that hold the share of scenarios in which the rule holds, and its log odds."""
EXCESS = -1
"""No feature, but the mean margin of the scenarios in which the rule holds."""


def scan(
    past: np.ndarray, ahead: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray
) -> list[np.ndarray]:
    """The rule's margins, (leads, issues, members) for each direction, on the paths `ahead` that follow `past`."""
    before = past[-(rule.window // step) :, :, None]
    whole = np.concatenate([np.broadcast_to(before, (len(before), *ahead.shape[1:])), ahead])
    found = margins(np.moveaxis(whole, 0, -1), rule, step, capacity_mw[:, None, None])
    return [np.moveaxis(found[direction], -1, 0) for direction in DIRECTIONS]


def _summarise(margin: np.ndarray) -> np.ndarray:
    """Over the members: the share above 0, the mean, the deviation, and the mean of those above 0."""
    count = margin.shape[-1]
    mean, square = np.einsum("...k->...", margin) / count, np.einsum("...k,...k->...", margin, margin) / count
    ramping = np.bitwise_count(np.packbits(margin > 0, axis=-1)).sum(axis=-1)
    excess = np.einsum("...k->...", np.maximum(margin, 0)) / np.maximum(ramping, 1)
    return np.stack([ramping / count, mean, np.sqrt(np.maximum(square - mean**2, 1e-6)), excess])


def ramp_evidence(
    outlook: Outlook,
    power: np.ndarray,
    members: np.ndarray,
    issue_steps: np.ndarray,
    rule: RampRule,
    step: timedelta,
    capacity_mw: np.ndarray,
) -> np.ndarray:
    """(directions, leads, issues, features), from `members` and the expected path `power` that they lie around."""
    by_direction = [_summarise(each) for each in scan(outlook.past, members, rule, step, capacity_mw)]
    share, mean, deviation, excess = np.stack(by_direction, axis=1)
    expected, by_weather = np.moveaxis(
        np.stack(scan(outlook.past, np.stack([power, outlook.paths[WEATHER_ALONE]], axis=-1), rule, step, capacity_mw)),
        -1,
        0,
    )
    leads, hour = np.arange(len(power)), timedelta(hours=1) // step
    odds = np.log((share + _LEAST_SHARE) / (1 - share + _LEAST_SHARE))
    nearby = _NEARBY_H * hour
    earlier, later = (odds[:, (leads + shift).clip(0, len(leads) - 1)] - odds for shift in (-nearby, nearby))
    start = np.concatenate([outlook.past[-(rule.window // step) :], power])[: len(power)]
    sign = np.array([1, -1])[:, None, None]
    sine, cosine = daily_wave(issue_steps + leads[:, None] + 1, step)
    features = {  # stored classifiers follow this order
        "share": share,
        "log odds": odds,
        "mean margin in deviations": (mean / deviation).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS),
        "margin's deviation": deviation,
        "expected path's margin": expected,
        "weather's further margin": (by_weather - expected) * outlook.weather_trust,
        "earlier odds": earlier,
        "later odds": later,
        "other direction's odds": odds[::-1],
        "low end": np.where(sign > 0, start, power),
        "high end": np.where(sign > 0, power, start),
        "log of the lead": np.log((leads[:, None] + 1) / hour),
        "direction": sign,
        "sine of the hour": sine,
        "cosine of the hour": cosine,
        "direction x sine": sign * sine,
        "direction x cosine": sign * cosine,
        "weather's trust": outlook.weather_trust,
        "power's trust": outlook.power_trust,
        "excess": excess,
    }
    table = np.empty((*share.shape, len(features)), np.float32)
    for number, column in enumerate(features.values()):
        table[..., number] = column
    return table
