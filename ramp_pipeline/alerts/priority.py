"""How urgent a notice is: low, medium or high."""

from collections.abc import Mapping
from typing import Any

from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.config.channel_settings import Priority
from ramp_pipeline.ramps.rules import threshold

__all__ = ["PRIORITIES", "Priority", "alarm_priority", "episode_priority", "rank"]

PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high")
_BY_KIND: Mapping[str, Priority] = {"stale": "high", "skill": "low"}


def rank(priority: Priority) -> int:
    return PRIORITIES.index(priority)


def episode_priority(episode: Any, config: Config, capacity_mw: float) -> Priority:
    """The highest priority whose three bounds a row of the episode table meets: size, probability and time left."""
    bounds, rule = config.delivery.priority, config.rules.get(episode.rule, config.rules[MAIN_RULE])
    threshold_mw = capacity_mw * threshold(rule, episode.direction, capacity_mw) if capacity_mw > 0 else 0
    time_left = episode.start - episode.issue_time
    for priority in PRIORITIES[:0:-1]:
        size, probability, within = bounds.of(priority)
        if episode.size_mw >= size * threshold_mw and episode.probability >= probability and time_left <= within:
            return priority
    return "low"


def alarm_priority(kind: str, subject: str | None = None) -> Priority:
    """Having no forecast is high. A `failure` with a `subject` is one of other work, and forecasts go on."""
    return "high" if kind == "failure" and not subject else _BY_KIND.get(kind, "medium")
