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
    """Return 0 for low, 1 for medium and 2 for high."""
    return PRIORITIES.index(priority)


def episode_priority(episode: Any, config: Config, capacity_mw: float) -> Priority:
    """Return the highest priority whose bounds on size, probability and time to start an episode meets.

    `episode` is a row of the episode table, and `capacity_mw` is the capacity of its target.
    """
    rule = config.rules.get(episode.rule, config.rules[MAIN_RULE])
    threshold_mw = capacity_mw * threshold(rule, episode.direction, capacity_mw) if capacity_mw > 0 else 0
    time_to_start = episode.start - episode.issue_time
    for priority in ("high", "medium"):
        min_size, min_probability, max_time_to_start = config.delivery.priority.of(priority)
        is_large = episode.size_mw >= min_size * threshold_mw
        if is_large and episode.probability >= min_probability and time_to_start <= max_time_to_start:
            return priority
    return "low"


def alarm_priority(kind: str, subject: str | None = None) -> Priority:
    """Return the fixed priority of an alarm.

    A `failure` with no subject means that there is no forecast, so it is high. With a subject, some other work failed
    and forecasts go on, so it is medium.
    """
    if kind == "failure" and not subject:
        return "high"
    return _BY_KIND.get(kind, "medium")
