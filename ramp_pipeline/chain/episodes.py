"""Alert episodes: a stretch of alerts, told as one ramp with a start, a size and a rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES, WIND, change_begins, loss_changes, main_cause, sudden_changes
from ramp_pipeline.chain.swings import Swings, join_past, trace_swings
from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.rules import Direction, margins, threshold
from ramp_pipeline.ramps.stretches import Stretches, max_hole

_RANGE = (0.1, 0.9)
# Fewer members than this say nothing about a range.
_MIN_MEMBERS = 5
_MAX_DRIVERS, _DRIVEN_SHARE = 3, 2 / 3


@dataclass(frozen=True)
class TargetPaths:
    """One target's power around one issue time, in fractions of capacity."""

    issue_time: pd.Timestamp
    step: timedelta
    capacity_mw: float
    past: np.ndarray
    """At least a window of steps, the last at the issue time. NaN where unknown."""
    expected: np.ndarray
    members: np.ndarray | None = None
    """Scenarios by leads."""
    farms: Mapping[str, "TargetPaths"] = field(default_factory=dict)
    """What a total is made of. Member k is the same outcome in all of them."""
    capacity_ahead_mw: np.ndarray | None = None
    """At each lead, where it may differ from that at the issue time."""
    losses: np.ndarray | None = None
    """(causes, past + leads): the mean share of capacity that is lost to each of `CAUSES`. None where there is none."""

    def capacity_at(self, lead: int) -> float:
        """`lead` counts from 0."""
        return self.capacity_mw if self.capacity_ahead_mw is None else float(self.capacity_ahead_mw[lead])

    def paths(self, width: int, scenarios: bool) -> np.ndarray:
        """`width` past points, followed by each scenario or by the expected path."""
        ahead = self.members if scenarios and self.members is not None else self.expected[None]
        return join_past(self.past[-width:], ahead)


@dataclass(frozen=True)
class Episode:
    """Figures are medians over the scenarios with the ramp, and ranges hold 80% of them. None means no range."""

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
    found = Stretches.of(alerted, alerted, max_hole)
    return list(zip(found.first.tolist(), found.last.tolist(), strict=True))


def find_episodes(
    target_paths: TargetPaths, rule: RampRule, direction: Direction, probability: np.ndarray, alert: np.ndarray
) -> list[Episode]:
    """The episodes in one direction, given each lead's probability and alert.

    A stop or a return within a stretch of alerts begins an episode of its own, so that it is told with its own time.
    """
    is_cut = np.zeros(len(alert), bool)
    if target_paths.losses is not None:
        is_cut = sudden_changes(
            target_paths.losses, direction, float(threshold(rule, direction, target_paths.capacity_mw))
        )
    pieces = np.cumsum(is_cut[-len(alert) :])
    spans = (
        span
        for piece in np.unique(pieces)
        for span in alert_spans(np.logical_and(alert, pieces == piece), max_hole(rule, target_paths.step))
    )
    return [
        _describe(target_paths, rule, direction, probability, first, last, bool(first and alert[first - 1]))
        for first, last in spans
    ]


def _cause(
    target_paths: TargetPaths, rule: RampRule, direction: Direction, probability: np.ndarray, first: int, last: int
) -> tuple[str, int]:
    """The episode's cause, and the first point of its paths at which a ramp with that cause can start."""
    if target_paths.losses is None:
        return WIND, 0
    width = rule.window // target_paths.step
    losses = target_paths.losses[:, -(width + len(probability)) :]
    changes = loss_changes(losses, direction, width)[:, first : last + 1].max(axis=1)
    # The losses are means over all scenarios, so the ramp counts by its probability too.
    size = probability[first : last + 1].max() * threshold(rule, direction, target_paths.capacity_at(first))
    if (cause := str(main_cause(changes, size))) == WIND:
        return WIND, 0
    return cause, first + change_begins(losses[CAUSES.index(cause), first : first + width + 1], direction)


def _describe(
    target_paths: TargetPaths,
    rule: RampRule,
    direction: Direction,
    probability: np.ndarray,
    first: int,
    last: int,
    follows_alert: bool,
) -> Episode:
    step, capacity_mw = target_paths.step, target_paths.capacity_at(first)
    width, sign, step_h = rule.window // step, 1 if direction == "up" else -1, step / timedelta(hours=1)

    paths = target_paths.paths(width, scenarios=True)
    margin = margins(paths, rule, step, capacity_mw)[direction]
    ramping = (margin[:, first : last + 1] > 0).any(axis=1)
    share = 0.0 if target_paths.members is None else ramping.mean()
    if not (ranged := bool(ramping.sum() >= _MIN_MEMBERS)):
        paths, ramping = target_paths.paths(width, scenarios=False), np.array([True])
        margin = margins(paths, rule, step, capacity_mw)[direction]
    cause, earliest_point = _cause(target_paths, rule, direction, probability, first, last)
    trace = partial(trace_swings, sign * paths[ramping], margin[ramping], first, last, width, round(1 / step_h))
    swings, least = trace(earliest_point), threshold(rule, direction, capacity_mw)
    if earliest_point and 0 < np.median(swings.size) < least:
        # It is a ramp only together with what the wind did before. If that has its own episode, this tells the rest.
        swings, least = (swings, 0.0) if follows_alert else (trace(), least)
    if swings.size[0] <= 0:
        # The expected path does not move this way at all, which leaves only the alert to say when.
        likeliest = np.array([first + probability[first : last + 1].argmax()])
        swings = Swings(likeliest, likeliest + width, np.zeros(1), np.zeros(1))

    # An expected path is smoother than any outcome, but a ramp that comes is at least the threshold.
    size_mw = capacity_mw * np.maximum(swings.size, least)
    duration_h = step_h * (swings.end - swings.start)
    rate_mw_per_h = np.maximum(capacity_mw * swings.steepest, size_mw / duration_h)
    starts = np.quantile(swings.start, [0.5, *_RANGE], method="inverted_cdf")
    start, earliest, latest = (target_paths.issue_time + int(point + 1 - width) * step for point in starts)
    low_mw, high_mw = np.quantile(size_mw, _RANGE)
    moves_mw = {
        name: sign * farm.capacity_mw * _mean_change(farm.paths(width, scenarios=ranged)[ramping], swings)
        for name, farm in target_paths.farms.items()
    }
    return Episode(
        direction=direction,
        probability=float(max(share, probability[first : last + 1].max())),
        start=start,
        start_earliest=earliest if ranged else None,
        start_latest=latest if ranged else None,
        duration_h=float(np.median(duration_h)),
        size_mw=float(np.median(size_mw)),
        size_low_mw=float(low_mw) if ranged else None,
        size_high_mw=float(high_mw) if ranged else None,
        rate_mw_per_h=float(np.median(rate_mw_per_h)),
        drivers=",".join(_drivers(moves_mw)),
        first_valid_time=target_paths.issue_time + (first + 1) * step,
        last_valid_time=target_paths.issue_time + (last + 1) * step,
        cause=cause,
    )


def _mean_change(paths: np.ndarray, swings: Swings) -> float:
    rows = np.arange(len(paths))
    return float(np.mean(paths[rows, swings.end] - paths[rows, swings.start]))


def _drivers(moves_mw: Mapping[str, float]) -> list[str]:
    """The fewest farms that make most of the movement in the ramp's direction, largest first."""
    ranked = sorted((name for name, move in moves_mw.items() if move > 0), key=lambda name: -moves_mw[name])
    if not ranked:
        return []
    made_mw = np.cumsum([moves_mw[name] for name in ranked])
    return ranked[: min(int(np.searchsorted(made_mw, _DRIVEN_SHARE * made_mw[-1])) + 1, _MAX_DRIVERS)]
