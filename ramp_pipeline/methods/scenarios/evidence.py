"""Scan the scenarios for ramps, and summarise the result as a table of features: the evidence for a ramp.

A rule's *margin* is by how much a path's rise or fall exceeds the threshold, so it is positive where a ramp holds. The
feature "share" is the share of scenarios with a positive margin, and by default it is the ramp's probability. The other
features are for the optional classifier in `odds_correction`.
"""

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
"""The names of the evidence's columns, in order. `ramp_evidence` computes each one."""
_RETIRED: Names = ()  # Features that new fits leave out. They are still made, for the stored models that name them.
FEATURES_TO_FIT = names_to_fit(FEATURES, _RETIRED)
SHARE = FEATURES.index("share")
"""The column that holds the share of scenarios in which the rule holds."""
ODDS = FEATURES.index("log odds")
"""The column that holds the log odds of that share."""
EXCESS = -1
"""The evidence's last column, which is not a feature: the mean margin of the scenarios in which the rule holds."""


def named_columns(evidence: np.ndarray, names: Names) -> np.ndarray:
    """Select the columns that a classifier was fitted on, in the order of `names`, along the last axis."""
    column_of = {name: column for column, name in enumerate(FEATURES)}
    return evidence.take(select(column_of, names), axis=-1)


def scan(
    past: np.ndarray, ahead: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray
) -> list[np.ndarray]:
    """Return the rule's margins on the paths `ahead`: for each direction, an array of shape (leads, issues, members).

    `ahead` has that shape too. `past`, of shape (steps, issues), is the power that leads up to every member.
    """
    last_window = past[-(rule.window // step) :, :, None]
    before = np.broadcast_to(last_window, (len(last_window), *ahead.shape[1:]))
    paths = np.moveaxis(np.concatenate([before, ahead]), 0, -1)  # `margins` takes time on the last axis
    by_direction = margins(paths, rule, step, capacity_mw[:, None, None])
    return [np.moveaxis(by_direction[direction], -1, 0) for direction in DIRECTIONS]


def _margin_sums(
    past: np.ndarray, members: np.ndarray, rule: RampRule, step: timedelta, capacity_mw: np.ndarray
) -> np.ndarray:
    """Return four sums over the members, as an array of shape (4, directions, leads, issues).

    They are the count of positive margins, and the sums of the margins, of their squares and of the positive ones. The
    default rule, `swing`, takes a compiled shortcut.
    """
    if rule.rule == "swing":
        limits = [np.broadcast_to(limit(rule, side, capacity_mw), capacity_mw.shape) for side in DIRECTIONS]
        before = np.ascontiguousarray(past[-(rule.window // step) :], np.float32)
        return swing_sums(before, np.ascontiguousarray(members, np.float32), np.array(limits, np.float32))
    margin = np.stack(scan(past, members, rule, step, capacity_mw))
    terms = (margin > 0, margin, margin**2, margin.clip(0))
    return np.stack([term.sum(axis=-1, dtype=np.float32) for term in terms])


def ramp_evidence(
    path_forecast: PathForecast,
    power: np.ndarray,
    members: np.ndarray,
    issue_steps: np.ndarray,
    rule: RampRule,
    step: timedelta,
    capacity_mw: np.ndarray,
) -> np.ndarray:
    """Return the evidence, of shape (directions, leads, issues, columns). Its columns are `FEATURES`, then `EXCESS`.

    `members`, of shape (leads, issues, members), are the scenarios that were drawn around the expected path `power`, of
    shape (leads, issues). `issue_steps` and `capacity_mw` have one value for each issue time.
    """
    sums = _margin_sums(path_forecast.past, members, rule, step, capacity_mw)
    share, mean_margin, mean_squared_margin = sums[:3].astype(float) / members.shape[-1]
    excess = sums[3] / np.maximum(sums[0], 1)
    deviation = np.sqrt(np.maximum(mean_squared_margin - mean_margin**2, 1e-6))

    # The margins of two single paths: the expected one, and the one from weather alone.
    two_paths = np.stack([power, path_forecast.paths[WEATHER_ALONE]], axis=-1)
    two_margins = np.stack(scan(path_forecast.past, two_paths, rule, step, capacity_mw))
    expected_margin = two_margins[..., 0]
    weather_margin = two_margins[..., 1]

    leads = np.arange(len(power))
    steps_per_hour = timedelta(hours=1) // step
    odds = np.log((share + _LEAST_SHARE) / (1 - share + _LEAST_SHARE))

    def change_of_odds(hours: int) -> np.ndarray:
        shifted_leads = (leads + hours * steps_per_hour).clip(0, len(leads) - 1)
        return odds[:, shifted_leads] - odds

    window_start_power = np.concatenate([path_forecast.past[-(rule.window // step) :], power])[: len(power)]
    sign = np.array([1, -1])[:, None, None]  # up, then down
    sine, cosine = daily_wave(issue_steps + leads[:, None] + 1, step)
    features = {
        "share": share,
        "log odds": odds,
        "mean margin in deviations": (mean_margin / deviation).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS),
        "margin's deviation": deviation,
        "expected path's margin": expected_margin,
        "weather's further margin": (weather_margin - expected_margin) * path_forecast.weather_trust,
        "earlier odds": change_of_odds(-_NEARBY_H),
        "later odds": change_of_odds(_NEARBY_H),
        "other direction's odds": odds[::-1],
        "low end": np.where(sign > 0, window_start_power, power),
        "high end": np.where(sign > 0, power, window_start_power),
        "log of the lead": np.log((leads[:, None] + 1) / steps_per_hour),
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
