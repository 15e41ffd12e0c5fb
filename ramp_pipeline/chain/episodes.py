"""Find episodes: each describes a stretch of alerts as one ramp, with a start, a size and a rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES, WIND, change_begins, loss_changes, main_cause, sudden_changes
from ramp_pipeline.chain.swings import Swings, join_past, trace_swings
from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.rules import Direction, margins, threshold
from ramp_pipeline.ramps.stretches import Stretches, max_hole

_RANGE = (0.1, 0.9)  # the quantiles that bound an episode's ranges of start and size
_MIN_MEMBERS = 5  # Fewer ramping scenarios than this say nothing about a range.
_DRIVEN_SHARE = 2 / 3  # The drivers are the fewest farms that make this share of a ramp,
_MAX_DRIVERS = 3  # but no more than this many.


@dataclass(frozen=True)
class TargetPaths:
    """One target's power around one issue time, in fractions of capacity."""

    issue_time: pd.Timestamp
    step: timedelta
    capacity_mw: float
    past: np.ndarray
    """The power over at least one ramp window, ending at the issue time. It is NaN where unknown."""
    expected: np.ndarray
    """The expected power, with shape (leads,)."""
    members: np.ndarray | None = None
    """The scenarios, with shape (members, leads), or None if the method has none."""
    farms: Mapping[str, "TargetPaths"] = field(default_factory=dict)
    """For a group or the total, the paths of its farms. Scenario k is the same outcome in all of them."""
    capacity_ahead_mw: np.ndarray | None = None
    """The capacity at each lead. None means that it stays at `capacity_mw`."""
    losses: np.ndarray | None = None
    """The mean share of capacity lost to each of `CAUSES`, with shape (causes, past + leads). None means no loss."""

    def capacity_at(self, lead: int) -> float:
        """Return the capacity in MW at a lead, where 0 is the first lead."""
        return self.capacity_mw if self.capacity_ahead_mw is None else float(self.capacity_ahead_mw[lead])

    def paths(self, width: int, scenarios: bool) -> np.ndarray:
        """Return the last `width` past values followed by the forecast, with shape (paths, width + leads).

        There is one path for each scenario if `scenarios` is true and there are any. Otherwise the only path is the
        expected one.
        """
        ahead = self.members if scenarios and self.members is not None else self.expected[None]
        return join_past(self.past[-width:], ahead)


@dataclass(frozen=True)
class Episode:
    """One expected ramp. The fields are columns of the episode table.

    Figures are medians over the scenarios that have the ramp, and each range holds 80% of those scenarios. The ends of
    a range are None if too few scenarios have the ramp.
    """

    direction: Direction
    probability: float
    start: pd.Timestamp
    start_earliest: pd.Timestamp | None
    start_latest: pd.Timestamp | None
    duration_h: float
    size_mw: float
    size_low_mw: float | None
    size_high_mw: float | None
    rate_mw_per_h: float
    drivers: str
    first_valid_time: pd.Timestamp
    last_valid_time: pd.Timestamp
    cause: str = WIND


def alert_spans(alert: np.ndarray, max_hole: int) -> list[tuple[int, int]]:
    """The first and last position of each stretch of alerts, joined across holes of up to `max_hole`.

    >>> alert_spans(np.array([1, 0, 1, 0, 0, 1]), max_hole=1)
    [(0, 2), (5, 5)]
    """
    alerted = np.flatnonzero(alert)
    stretches = Stretches.of(alerted, alerted, max_hole)
    return list(zip(stretches.first.tolist(), stretches.last.tolist(), strict=True))


def find_episodes(
    target_paths: TargetPaths, rule: RampRule, direction: Direction, probability: np.ndarray, alert: np.ndarray
) -> list[Episode]:
    """Return the episodes in one direction, given the `probability` and the `alert` at each lead.

    A sudden stop or return within a stretch of alerts begins a new episode, so that its own time is reported.
    """
    n_leads = len(alert)
    begins_section = np.zeros(n_leads, bool)
    if target_paths.losses is not None:
        ramp_size = float(threshold(rule, direction, target_paths.capacity_mw))
        begins_section = sudden_changes(target_paths.losses, direction, ramp_size)[-n_leads:]
    section_of_lead = np.cumsum(begins_section)

    episodes = []
    for section in np.unique(section_of_lead):
        alert_in_section = np.logical_and(alert, section_of_lead == section)
        for first, last in alert_spans(alert_in_section, max_hole(rule, target_paths.step)):
            follows_alert = bool(first > 0 and alert[first - 1])
            episodes.append(_describe(target_paths, rule, direction, probability, first, last, follows_alert))
    return episodes


def _cause(
    target_paths: TargetPaths, rule: RampRule, direction: Direction, probability: np.ndarray, first: int, last: int
) -> tuple[str, int]:
    """Return the cause of the alerts at leads `first` to `last`, and the earliest start that this cause allows.

    The start is an index into the paths, which begin one window before the first lead.
    """
    if target_paths.losses is None:
        return WIND, 0
    width = rule.window // target_paths.step
    losses = target_paths.losses[:, -(width + len(probability)) :]
    changes = loss_changes(losses, direction, width)[:, first : last + 1].max(axis=1)
    # The losses are means over all scenarios, so the ramp counts by its probability too.
    size = probability[first : last + 1].max() * threshold(rule, direction, target_paths.capacity_at(first))
    cause = str(main_cause(changes, size))
    if cause == WIND:
        return WIND, 0
    loss_in_first_window = losses[CAUSES.index(cause), first : first + width + 1]
    return cause, first + change_begins(loss_in_first_window, direction)


class _RampingPaths(NamedTuple):
    """The paths on which an episode is measured."""

    paths: np.ndarray
    """Power, with shape (paths, width + leads)."""
    margins: np.ndarray
    """The rule's margins, with shape (paths, leads)."""
    is_chosen: np.ndarray
    """Which rows of `TargetPaths.paths` these are."""
    are_scenarios: bool
    """False if too few scenarios have the ramp, so that the only path is the expected one."""
    scenario_share: float
    """The share of all scenarios that have the ramp."""


def _ramping_paths(
    target_paths: TargetPaths, rule: RampRule, direction: Direction, first: int, last: int
) -> _RampingPaths:
    """Choose the scenarios in which the rule holds at any lead from `first` to `last`, or else the expected path."""
    step = target_paths.step
    width = rule.window // step
    capacity_mw = target_paths.capacity_at(first)
    paths = target_paths.paths(width, scenarios=True)
    margin = margins(paths, rule, step, capacity_mw)[direction]
    has_ramp = np.asarray((margin[:, first : last + 1] > 0).any(axis=1))
    scenario_share = 0.0 if target_paths.members is None else has_ramp.mean()
    if has_ramp.sum() >= _MIN_MEMBERS:
        return _RampingPaths(
            paths[has_ramp], margin[has_ramp], is_chosen=has_ramp, are_scenarios=True, scenario_share=scenario_share
        )
    paths = target_paths.paths(width, scenarios=False)
    margin = margins(paths, rule, step, capacity_mw)[direction]
    return _RampingPaths(paths, margin, is_chosen=np.array([True]), are_scenarios=False, scenario_share=scenario_share)


def _describe(
    target_paths: TargetPaths,
    rule: RampRule,
    direction: Direction,
    probability: np.ndarray,
    first: int,
    last: int,
    follows_alert: bool,
) -> Episode:
    """Describe the alerts at leads `first` to `last` as one episode. Leads count from 0.

    `follows_alert` says whether the lead before `first` alerts too, as part of another episode.
    """
    step = target_paths.step
    step_h = step / timedelta(hours=1)
    width = rule.window // step
    capacity_mw = target_paths.capacity_at(first)
    sign = 1 if direction == "up" else -1
    ramping = _ramping_paths(target_paths, rule, direction, first, last)
    cause, earliest_start = _cause(target_paths, rule, direction, probability, first, last)

    # Find the swing of power behind the alerts on each path.
    trace = partial(trace_swings, sign * ramping.paths, ramping.margins, first, last, width, round(1 / step_h))
    swings = trace(earliest=earliest_start)
    least_size = threshold(rule, direction, capacity_mw)
    if earliest_start and 0 < np.median(swings.size) < least_size:
        # The stop or return makes a ramp only together with what the wind did before it.
        if follows_alert:
            least_size = 0.0  # The wind's part has its own episode, so this one reports only the rest.
        else:
            swings = trace(earliest=0)
    if swings.size[0] <= 0:
        # The expected path does not move this way at all, so only the probabilities can say when the ramp comes.
        likeliest_lead = np.array([first + probability[first : last + 1].argmax()])
        swings = Swings(start=likeliest_lead, end=likeliest_lead + width, size=np.zeros(1), steepest=np.zeros(1))

    # An expected path is smoother than any outcome, but a ramp that comes is at least as large as the threshold.
    size_mw = capacity_mw * np.maximum(swings.size, least_size)
    low_mw, high_mw = np.quantile(size_mw, _RANGE)
    duration_h = step_h * (swings.end - swings.start)
    rate_mw_per_h = np.maximum(capacity_mw * swings.steepest, size_mw / duration_h)

    # Index `width - 1` of a path is the issue time.
    start_indices = np.quantile(swings.start, [0.5, *_RANGE], method="inverted_cdf")
    start, earliest, latest = (target_paths.issue_time + int(index + 1 - width) * step for index in start_indices)

    farm_changes_mw = {}
    for name, farm in target_paths.farms.items():
        farm_paths = farm.paths(width, scenarios=ramping.are_scenarios)[ramping.is_chosen]
        farm_changes_mw[name] = sign * farm.capacity_mw * _mean_change(farm_paths, swings)

    has_ranges = ramping.are_scenarios
    return Episode(
        direction=direction,
        probability=float(max(ramping.scenario_share, probability[first : last + 1].max())),
        start=start,
        start_earliest=earliest if has_ranges else None,
        start_latest=latest if has_ranges else None,
        duration_h=float(np.median(duration_h)),
        size_mw=float(np.median(size_mw)),
        size_low_mw=float(low_mw) if has_ranges else None,
        size_high_mw=float(high_mw) if has_ranges else None,
        rate_mw_per_h=float(np.median(rate_mw_per_h)),
        drivers=",".join(_drivers(farm_changes_mw)),
        first_valid_time=target_paths.issue_time + (first + 1) * step,
        last_valid_time=target_paths.issue_time + (last + 1) * step,
        cause=cause,
    )


def _mean_change(paths: np.ndarray, swings: Swings) -> float:
    """Return the change of power from the start to the end of each path's swing, averaged over the paths."""
    rows = np.arange(len(paths))
    return float(np.mean(paths[rows, swings.end] - paths[rows, swings.start]))


def _drivers(changes_mw: Mapping[str, float]) -> list[str]:
    """Return the fewest farms that make most of the change in the ramp's direction, largest first."""
    contributors = [farm for farm, change_mw in changes_mw.items() if change_mw > 0]
    if not contributors:
        return []
    contributors.sort(key=lambda farm: -changes_mw[farm])
    cumulative_mw = np.cumsum([changes_mw[farm] for farm in contributors])
    n_needed = int(np.searchsorted(cumulative_mw, _DRIVEN_SHARE * cumulative_mw[-1])) + 1
    return contributors[: min(n_needed, _MAX_DRIVERS)]
