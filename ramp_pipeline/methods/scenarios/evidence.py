"""What the scenarios say about a ramp, as features for the classifiers."""

from datetime import timedelta

import numpy as np

from ramp_pipeline.config import RampRule
from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.error_bank import PathForecast
from ramp_pipeline.methods.scenarios.feed_states import WEATHER_ALONE
from ramp_pipeline.methods.scenarios.swing_scan import swing_sums
from ramp_pipeline.methods.shared.features import Names, names_to_fit, select
from ramp_pipeline.ramps.rules import DIRECTIONS, limit, margins

_LEAST_SHARE = 0.0025  # Derived: one member in the default 400, added to each side to keep log odds finite.
_NEARBY_H = 2  # Tuned: how far before and after a lead the odds are compared.
_MAX_DEVIATIONS = 12  # Guard: on the mean margin, where the members hardly differ.
FEATURES = (
    "share",
    "log odds",
    "mean margin in deviations",
    "margin's deviation",
    "expected path's margin",
    "weather's further margin",
    "earlier odds",
    "later odds",
    "other direction's odds",
    "low end",
    "high end",
    "log of the lead",
    "direction",
    "sine of the hour",
    "cosine of the hour",
    "direction x sine",
    "direction x cosine",
    "weather's trust",
    "power's trust",
)
"""The columns of the evidence. `ramp_evidence` works each one out."""
_RETIRED: Names = ()  # Features that new fits leave out. They are still made, for the stored models that name them.
FEATURES_TO_FIT = names_to_fit(FEATURES, _RETIRED)
SHARE, ODDS = FEATURES.index("share"), FEATURES.index("log odds")
"""The features that hold the share of scenarios in which the rule holds, and its log odds."""
EXCESS = -1
"""No feature, but the mean margin of the scenarios in which the rule holds."""


def named_columns(evidence: np.ndarray, names: Names) -> np.ndarray:
    """The features that a classifier names, in its order along the last axis."""
    return evidence.take(select({name: place for place, name in enumerate(FEATURES)}, names), axis=-1)


def scan(
    past: np.ndarray, ahead: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray
) -> list[np.ndarray]:
    """The rule's margins, (leads, issues, members) for each direction, on the paths `ahead` that follow `past`."""
    before = past[-(rule.window // step) :, :, None]
    whole = np.concatenate([np.broadcast_to(before, (len(before), *ahead.shape[1:])), ahead])
    found = margins(np.moveaxis(whole, 0, -1), rule, step, capacity_mw[:, None, None])
    return [np.moveaxis(found[direction], -1, 0) for direction in DIRECTIONS]


def _margin_sums(
    past: np.ndarray, members: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray
) -> np.ndarray:
    """As `swing_sums`, for any rule."""
    if rule.rule == "swing":
        limits = [np.broadcast_to(limit(rule, side, capacity_mw), capacity_mw.shape) for side in DIRECTIONS]
        before = np.ascontiguousarray(past[-(rule.window // step) :], np.float32)
        return swing_sums(before, np.ascontiguousarray(members, np.float32), np.array(limits, np.float32))
    found = np.stack(scan(past, members, rule, step, capacity_mw))
    return np.stack([each.sum(axis=-1, dtype=np.float32) for each in (found > 0, found, found**2, found.clip(0))])


def ramp_evidence(
    path_forecast: PathForecast,
    power: np.ndarray,
    members: np.ndarray,
    issue_steps: np.ndarray,
    rule: RampRule,
    step: timedelta,
    capacity_mw: np.ndarray,
) -> np.ndarray:
    """(directions, leads, issues, features), from `members` and the expected path `power` that they lie around."""
    sums = _margin_sums(path_forecast.past, members, rule, step, capacity_mw)
    (share, mean, square), excess = sums[:3].astype(float) / members.shape[-1], sums[3] / np.maximum(sums[0], 1)
    deviation = np.sqrt(np.maximum(square - mean**2, 1e-6))
    expected, by_weather = np.moveaxis(
        np.stack(
            scan(
                path_forecast.past,
                np.stack([power, path_forecast.paths[WEATHER_ALONE]], axis=-1),
                rule,
                step,
                capacity_mw,
            )
        ),
        -1,
        0,
    )
    leads, hour = np.arange(len(power)), timedelta(hours=1) // step
    odds = np.log((share + _LEAST_SHARE) / (1 - share + _LEAST_SHARE))
    nearby = _NEARBY_H * hour
    earlier, later = (odds[:, (leads + shift).clip(0, len(leads) - 1)] - odds for shift in (-nearby, nearby))
    start = np.concatenate([path_forecast.past[-(rule.window // step) :], power])[: len(power)]
    sign = np.array([1, -1])[:, None, None]
    sine, cosine = daily_wave(issue_steps + leads[:, None] + 1, step)
    features = {
        "share": share,
        "log odds": odds,
        "mean margin in deviations": (mean / deviation).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS),
        "margin's deviation": deviation,
        "expected path's margin": expected,
        "weather's further margin": (by_weather - expected) * path_forecast.weather_trust,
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
        "weather's trust": path_forecast.weather_trust,
        "power's trust": path_forecast.power_trust,
    }
    assert features.keys() == set(FEATURES), "FEATURES must list the features that are worked out here"
    table = np.empty((*share.shape, len(FEATURES) + 1), np.float32)
    for number, column in enumerate([*select(features, FEATURES), excess]):
        table[..., number] = column
    return table
