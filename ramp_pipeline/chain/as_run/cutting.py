"""Reduce ("cut") a target's scenarios from possible power to delivered power, and look for ramps in them again."""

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
_ALWAYS_ALERTS = 0.9  # A probability above this alerts, whatever threshold the method has learnt from the wind's ramps.


@dataclass(frozen=True)
class Cut:
    """One target's scenarios before and after its farms' restrictions are applied, at a few issue times.

    Power is a fraction of the capacity at each valid time.
    """

    possible: np.ndarray
    """The method's scenarios of possible power, with shape (issues, members, leads)."""
    members: np.ndarray
    """The power that each of those scenarios delivers, with shape (issues, members, leads)."""
    expected_possible: np.ndarray
    """The expected possible power, with shape (issues, leads)."""
    expected: np.ndarray
    """The expected delivered power, with shape (issues, leads)."""
    past: np.ndarray
    """The power delivered up to the issue time, with shape (issues, members, width).

    It differs between scenarios during an incident, which some of them take for a fault of the meter.
    """
    losses: np.ndarray
    """The mean share of capacity that is lost to each cause, with shape (causes, issues, width + leads)."""
    capacity_mw: np.ndarray
    """The capacity at the issue time and at each lead, with shape (issues, 1 + leads)."""


class _FarmSums(dict[str, np.ndarray]):
    """Running sums over a target's farms, in MW and by name, so that only one farm's arrays are held at a time."""

    def add(self, name: str, term_mw: np.ndarray) -> None:
        self[name] = self[name] + term_mw if name in self else term_mw


def recent_power(history: History, target: str, rows: np.ndarray, width: int) -> np.ndarray:
    """Return the target's cleaned power in the `width` steps up to each of `rows`, with shape (issues, 1, width)."""
    power = history.power[target].to_numpy(np.float32)
    return recent(power, rows, width, history.delays.get(target, 0))[:, None]


def cut_scenarios(fleet: FleetState, scenarios: PossibleScenarios, rows: np.ndarray, target: str) -> Cut:
    """Apply the restrictions of a target's farms to its scenarios. `rows` are the issue times' rows in the history.

    Each farm's scenarios are cut, and the farms are added up. A group or the total has scenarios of its own, which
    need not equal that sum. Each of those is scaled by the share of possible power that the farms deliver in it.
    """
    width = fleet.config.longest_window // fleet.config.step
    sums = _FarmSums()
    for farm in fleet.history.farms_of(target):
        _add_farm(sums, fleet, fleet.ahead(farm, rows), *scenarios.paths(farm, target), width)

    capacity_mw = np.maximum(sums["capacity"], _TINY)
    issue_mw = capacity_mw[:, :1]
    valid_mw = capacity_mw[:, 1:]
    capacity_growth = valid_mw / issue_mw
    ceiling = (sums["ceiling"] / valid_mw[:, None]).astype(np.float32)

    method_expected, possible = scenarios.paths(target, target)
    members = possible * _ratio(sums["delivered"], sums["possible"] * capacity_growth[:, None].astype(np.float32))

    unrestricted_mw = sums["expected at issue capacity"] * capacity_growth
    expected_possible = (method_expected * _ratio(sums["expected possible"], unrestricted_mw)).clip(0, 1)
    expected = (method_expected * _ratio(sums["expected delivered"], unrestricted_mw)).clip(0, 1)

    if "losses" in sums:
        losses = np.concatenate([sums["past losses"] / issue_mw, sums["losses"] / valid_mw], axis=-1)
    else:
        losses = np.zeros((len(CAUSES), len(rows), width + fleet.config.n_leads))
    past = recent_power(fleet.delivered, target, rows, width) + sums.get("past correction", 0) / issue_mw[..., None]
    return Cut(
        possible=possible,
        members=np.minimum(members, ceiling),
        expected_possible=expected_possible,
        expected=np.minimum(expected, ceiling.mean(axis=1, dtype=float)),
        past=past.clip(0, 1).astype(np.float32),
        losses=losses,
        capacity_mw=sums["capacity"],
    )


def _add_farm(
    sums: _FarmSums, fleet: FleetState, ahead: FarmAhead, expected: np.ndarray, possible: np.ndarray, width: int
) -> None:
    """Cut one farm's scenarios, and add its terms to the `sums`.

    `expected` has shape (issues, leads), and `possible` has shape (issues, members, leads).
    """
    issue_mw = ahead.capacity_mw[:, :1]
    valid_mw = ahead.capacity_mw[:, 1:]
    full_output = np.ones((1, 1, 1), np.float32)
    if ahead.is_affected(width).any():
        outcomes = ahead.outcomes(n_members=possible.shape[1])
        delivered = outcomes.delivered(possible)
        ceiling = outcomes.delivered(full_output)
        delivered_share = _ratio(delivered.mean(axis=1, dtype=float), possible.mean(axis=1, dtype=float))
        sums.add("past losses", issue_mw * ahead.past_losses(width))
        sums.add("losses", valid_mw * outcomes.losses)
        correction = _past_correction(fleet, ahead, outcomes.is_meter_fault, possible, width)
        sums.add("past correction", issue_mw[..., None] * correction)
    else:
        delivered = possible
        ceiling = full_output
        delivered_share = np.ones(1)

    sums.add("capacity", ahead.capacity_mw)
    sums.add("possible", issue_mw[..., None].astype(np.float32) * possible)
    sums.add("delivered", valid_mw[:, None].astype(np.float32) * delivered)
    sums.add("ceiling", valid_mw[:, None].astype(np.float32) * ceiling)

    expected_delivered = np.minimum(expected * delivered_share, ceiling.mean(axis=1, dtype=float))
    sums.add("expected at issue capacity", issue_mw * expected)
    sums.add("expected possible", valid_mw * expected)
    sums.add("expected delivered", valid_mw * expected_delivered)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return `part / whole`, or 1 where `whole` is 0, so that scaling by the result changes nothing there."""
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)


def _past_correction(
    fleet: FleetState, ahead: FarmAhead, is_meter_fault: np.ndarray, possible: np.ndarray, width: int
) -> np.ndarray:
    """Return what to add to a farm's cleaned recent power in each scenario, with shape (issues, members, width).

    During a trip or flat output, the farm gave its newest reading in scenarios where the incident is real, and its
    possible power in those where the meter is at fault. Outside an incident the correction is 0.
    """
    in_incident = (ahead.in_incident(width, TRIPPED) | ahead.in_incident(width, FLAT))[:, None]
    if not in_incident.any():
        return np.zeros(in_incident.shape)
    newest_reading = np.nan_to_num(ahead.state.readings[ahead.newest, None])
    true_power = np.where(is_meter_fault, possible[..., 0], newest_reading)
    cleaned_power = recent_power(fleet.delivered, ahead.state.farm.name, ahead.rows, width)
    return np.where(in_incident, np.nan_to_num(true_power[..., None] - cleaned_power), 0)


def delivered_forecast(config: Config, forecast: Forecast, cut: Cut, possible_past: np.ndarray) -> Forecast:
    """Turn the method's `forecast` of possible power into a forecast of delivered power.

    `possible_past` is the possible power up to each issue time, with shape (issues, 1, width).
    """
    levels = sorted(forecast.quantiles)
    # NumPy finds quantiles several times as fast in sorted values, the sorting included.
    sorted_members = np.sort(cut.members, axis=1)
    quantiles = np.quantile(sorted_members, levels, axis=1, method="hazen", overwrite_input=True) if levels else []
    ramps = {}
    for name, rule in config.rules.items():
        possible = _scenario_margins(config, rule, possible_past, cut.possible, cut.capacity_mw[:, :1])
        delivered = _scenario_margins(config, rule, cut.past, cut.members, cut.capacity_mw[:, 1:])
        ramps[name] = {
            side: _delivered_ramp(config, rule, side, forecast.ramps[name][side], cut, possible[side], delivered[side])
            for side in DIRECTIONS
        }
    return Forecast(cut.expected, ramps, dict(zip(levels, quantiles, strict=True)), forecast.columns)


def _scenario_margins(
    config: Config, rule: RampRule, past: np.ndarray, members: np.ndarray, capacity_mw: np.ndarray
) -> dict[Direction, np.ndarray]:
    """Apply the ramp rule to each scenario joined to its past. The margins have shape (issues, members, leads).

    A gap in the past is filled with the next known value, so that it creates no ramp.
    """
    width = rule.window // config.step
    past = np.broadcast_to(past[..., -width:], (*members.shape[:2], width))
    # With time as the first axis, each step is one block of memory.
    paths = np.concatenate([np.moveaxis(past, -1, 0), np.moveaxis(members, -1, 0)])
    for step in reversed(range(width)):
        np.copyto(paths[step], paths[step + 1], where=np.isnan(paths[step]))
    return margins(np.moveaxis(paths, 0, -1), rule, config.step, np.maximum(capacity_mw, _TINY)[:, None])


def _delivered_ramp(
    config: Config,
    rule: RampRule,
    side: Direction,
    method_ramp: RampForecast,
    cut: Cut,
    possible_margins: np.ndarray,
    delivered_margins: np.ndarray,
) -> RampForecast:
    """Return the probability of a ramp in delivered power, and its alert, for one rule and direction.

    The probability is the share of delivered scenarios with the ramp, plus the method's correction: the difference
    between its own probability and the share of its possible scenarios with the ramp. That correction was learnt on
    the wind's ramps, so it fades out as the capacity lost within the window nears the rule's threshold.
    """
    width = rule.window // config.step
    valid_mw = cut.capacity_mw[:, 1:]
    loss_windows = sliding_window_view(cut.losses.sum(axis=0), width + 1, axis=-1)
    largest_loss = loss_windows.max(axis=-1)[:, -config.n_leads :]
    ramp_size = threshold(rule, side, np.maximum(valid_mw, _TINY))
    correction_weight = (1 - largest_loss / ramp_size).clip(0, 1)

    possible_share = np.count_nonzero(possible_margins > 0, axis=1) / possible_margins.shape[1]
    correction = method_ramp.probability - possible_share
    n_ramping = np.count_nonzero(delivered_margins > 0, axis=1)
    delivered_share = n_ramping / delivered_margins.shape[1]
    probability = (delivered_share + correction_weight * correction).clip(0, 1) * (valid_mw > 0)

    is_unchanged = np.isclose(probability, method_ramp.probability, rtol=0, atol=_TINY)
    is_likely = probability > np.minimum(method_ramp.threshold, _ALWAYS_ALERTS)
    alert = np.where(is_unchanged, method_ramp.alert, is_likely)

    excess = None
    if method_ramp.excess is not None:
        excess = delivered_margins.clip(0).sum(axis=1) / np.maximum(n_ramping, 1)
    return RampForecast(probability, alert, excess, method_ramp.threshold)
