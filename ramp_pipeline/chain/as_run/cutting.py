"""Cut a target's scenarios down to what the grid gets, and scan them again."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.as_run.causes import CAUSES
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.as_run.possible_scenarios import PossibleScenarios
from ramp_pipeline.config import Config, RampRule
from ramp_pipeline.history.delays import recent
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction, margins, threshold

_TINY = 1e-9
_ALWAYS_ALERTS = 0.9  # whatever threshold the method has learnt from the wind's ramps


@dataclass(frozen=True)
class Cut:
    """One target at a few issue times, in fractions of the capacity at each valid time."""

    possible: np.ndarray
    members: np.ndarray
    """Both are (issues, members, leads): the method's scenarios, and what each delivers."""
    expected_possible: np.ndarray
    expected: np.ndarray
    """Both are (issues, leads)."""
    past: np.ndarray
    """(issues, members, steps): what had been delivered up to the issue time, if that scenario is true."""
    losses: np.ndarray
    """(causes, issues, steps + leads): the mean share of capacity that is lost."""
    capacity_mw: np.ndarray
    """(issues, 1 + leads), from the issue time on."""


def recent_power(history: History, target: str, rows: np.ndarray, width: int) -> np.ndarray:
    """(issues, 1, width)."""
    return recent(history.power[target].to_numpy(np.float32), rows, width, history.delays.get(target, 0))[:, None]


def cut_scenarios(fleet: FleetState, scenarios: PossibleScenarios, rows: np.ndarray, target: str) -> Cut:
    """Each farm's scenarios are cut down. A sum keeps its own, and of each the share that its farms keep of theirs."""
    config, width = fleet.config, fleet.config.longest_window // fleet.config.step
    sums: dict[str, np.ndarray] = {}

    def add(name: str, term: np.ndarray) -> None:
        sums[name] = sums[name] + term if name in sums else term

    for farm in fleet.history.farms_of(target):
        ahead, (expected, possible) = fleet.ahead(farm, rows), scenarios.paths(farm, target)
        now_mw, valid_mw = ahead.capacity_mw[:, :1], ahead.capacity_mw[:, 1:]
        members, ceiling, kept = possible, np.ones((1, 1, 1), np.float32), np.ones(1)
        if ahead.is_affected(width).any():
            outcomes = ahead.outcomes(possible.shape[1])
            members, ceiling = outcomes.delivered(possible), outcomes.delivered(ceiling)
            kept = _ratio(members.mean(axis=1, dtype=float), possible.mean(axis=1, dtype=float))
            add("past losses", now_mw * ahead.past_losses(width))
            add("losses", valid_mw * outcomes.losses)
            add("past", now_mw[..., None] * _past_in_incident(fleet, ahead, outcomes.is_meter_fault, possible, width))
        add("capacity", ahead.capacity_mw)
        add("possible", now_mw[..., None].astype(np.float32) * possible)
        add("members", valid_mw[:, None].astype(np.float32) * members)
        add("ceiling", valid_mw[:, None].astype(np.float32) * ceiling)
        add("expected now", now_mw * expected)
        add("expected possible", valid_mw * expected)
        add("expected", valid_mw * np.minimum(expected * kept, ceiling.mean(axis=1, dtype=float)))

    capacity_mw = np.maximum(sums["capacity"], _TINY)
    now_mw, valid_mw = capacity_mw[:, :1], capacity_mw[:, 1:]
    (expected, possible), growth = scenarios.paths(target, target), valid_mw / now_mw
    ceiling = (sums["ceiling"] / valid_mw[:, None]).astype(np.float32)
    members = possible * _ratio(sums["members"], sums["possible"] * growth[:, None].astype(np.float32))
    expected_possible, expected = (
        (expected * _ratio(sums[name], sums["expected now"] * growth)).clip(0, 1)
        for name in ("expected possible", "expected")
    )
    losses = np.zeros((len(CAUSES), len(rows), width + config.n_leads))
    if "losses" in sums:
        losses = np.concatenate([sums["past losses"] / now_mw, sums["losses"] / valid_mw], axis=-1)
    past = recent_power(fleet.delivered, target, rows, width) + sums.get("past", 0) / now_mw[..., None]
    return Cut(
        possible,
        np.minimum(members, ceiling),
        expected_possible,
        np.minimum(expected, ceiling.mean(axis=1, dtype=float)),
        past.clip(0, 1).astype(np.float32),
        losses,
        sums["capacity"],
    )


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """1 where the whole is 0."""
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)


def _past_in_incident(
    fleet: FleetState, ahead: FarmAhead, is_meter_fault: np.ndarray, possible: np.ndarray, width: int
) -> np.ndarray:
    """(issues, members, width): what to add to the cleaned past, where the incident under way is real or is not."""
    during = (ahead.in_incident(width, TRIPPED) | ahead.in_incident(width, FLAT))[:, None]
    if not during.any():
        return np.zeros(during.shape)
    level = np.where(is_meter_fault, possible[..., 0], np.nan_to_num(ahead.state.readings[ahead.newest, None]))
    cleaned = recent_power(fleet.delivered, ahead.state.farm.name, ahead.rows, width)
    return np.where(during, np.nan_to_num(level[..., None] - cleaned), 0)


def delivered_forecast(config: Config, forecast: Forecast, cut: Cut, possible_past: np.ndarray) -> Forecast:
    """The method's `forecast` of possible power, with what the `cut` changes. `possible_past` is (issues, 1, steps)."""
    levels = sorted(forecast.quantiles)
    # NumPy finds quantiles several times as fast in sorted values, the sorting included.
    ordered = np.sort(cut.members, axis=1)
    paths = np.quantile(ordered, levels, axis=1, method="hazen", overwrite_input=True) if levels else []
    ramps = {}
    for name, rule in config.rules.items():
        before = _scan(config, rule, possible_past, cut.possible, cut.capacity_mw[:, :1])
        after = _scan(config, rule, cut.past, cut.members, cut.capacity_mw[:, 1:])
        ramps[name] = {
            side: _delivered_ramp(config, rule, side, forecast.ramps[name][side], cut, before[side], after[side])
            for side in DIRECTIONS
        }
    return Forecast(cut.expected, ramps, dict(zip(levels, paths, strict=True)), forecast.columns)


def _scan(
    config: Config, rule: RampRule, past: np.ndarray, members: np.ndarray, capacity_mw: np.ndarray
) -> dict[Direction, np.ndarray]:
    """The rule's margins, (issues, members, leads). A gap in the past takes the next known value."""
    width = rule.window // config.step
    past = np.broadcast_to(past[..., -width:], (*members.shape[:2], width))
    paths = np.concatenate([np.moveaxis(past, -1, 0), np.moveaxis(members, -1, 0)])
    for step in reversed(range(width)):
        np.copyto(paths[step], paths[step + 1], where=np.isnan(paths[step]))
    return margins(np.moveaxis(paths, 0, -1), rule, config.step, np.maximum(capacity_mw, _TINY)[:, None])


def _delivered_ramp(
    config: Config,
    rule: RampRule,
    side: Direction,
    own: RampForecast,
    cut: Cut,
    before: np.ndarray,
    after: np.ndarray,
) -> RampForecast:
    """The share of delivered scenarios with the ramp, plus what the method adds to its share of possible ones.

    That addition was learnt on the wind's ramps, so it fades as the capacity lost in the window nears the threshold.
    """
    width, valid_mw = rule.window // config.step, cut.capacity_mw[:, 1:]
    lost = sliding_window_view(cut.losses.sum(axis=0), width + 1, axis=-1).max(axis=-1)[:, -config.n_leads :]
    weight = (1 - lost / threshold(rule, side, np.maximum(valid_mw, _TINY))).clip(0, 1)
    count = np.count_nonzero(after > 0, axis=1)
    addition = own.probability - np.count_nonzero(before > 0, axis=1) / before.shape[1]
    probability = (count / after.shape[1] + weight * addition).clip(0, 1) * (valid_mw > 0)
    is_same = np.isclose(probability, own.probability, rtol=0, atol=_TINY)
    alert = np.where(is_same, own.alert, probability > np.minimum(own.threshold, _ALWAYS_ALERTS))
    excess = None if own.excess is None else after.clip(0).sum(axis=1) / np.maximum(count, 1)
    return RampForecast(probability, alert, excess, own.threshold)
