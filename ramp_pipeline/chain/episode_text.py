"""Describe rows of the episode table in words, with times in the control room's time zone."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES
from ramp_pipeline.config import MAIN_RULE


def weekday_time(time: datetime, timezone: str) -> str:
    """Format a time like `Thu 14:30`."""
    return f"{time.astimezone(ZoneInfo(timezone)):%a %H:%M}"


def full_time(time: datetime, timezone: str) -> str:
    """Format a time like `2024-03-21 14:30 CET`."""
    return f"{time.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"


def format_mw(power_mw: float) -> str:
    """Format a power without its unit: in whole MW from 10 MW on, and with two significant digits below that."""
    return f"{power_mw:,.0f}" if power_mw >= 10 else f"{power_mw:.2g}"


def outline(episode: Any, timezone: str) -> str:
    """Give an episode's size, duration and start, like `about 74 MW in 2.5 h, from Thu 02:00`."""
    start = "under way since" if episode.start < episode.issue_time else "from"
    return (
        f"about {format_mw(episode.size_mw)} MW in {round(episode.duration_h, 1):g} h, "
        f"{start} {weekday_time(episode.start, timezone)}"
    )


def headline(episode: Any, timezone: str) -> str:
    """Give an episode's direction, outline and probability on one line, and its rule unless that is the main one."""
    rule = "" if episode.rule == MAIN_RULE else f", rule '{episode.rule}'"
    return f"{episode.direction:4}  {outline(episode, timezone)}, probability {episode.probability:.0%}{rule}"


def details(episode: Any, timezone: str) -> str:
    """Give whichever of these an episode has: its ranges of size and start, steepest hour, leading farms and cause."""
    parts = []
    if pd.notna(episode.size_low_mw) and format_mw(episode.size_low_mw) != format_mw(episode.size_high_mw):
        parts.append(f"{format_mw(episode.size_low_mw)} to {format_mw(episode.size_high_mw)} MW")
    if episode.start_earliest < episode.start_latest:
        earliest = weekday_time(episode.start_earliest, timezone)
        latest = weekday_time(episode.start_latest, timezone)
        parts.append(f"start {earliest} to {latest}")
    if episode.duration_h > 1:
        parts.append(f"{format_mw(episode.rate_mw_per_h)} MW in its steepest hour")
    if episode.drivers:
        parts.append(f"led by {episode.drivers.replace(',', ', ')}")
    cause = getattr(episode, "cause", None)  # Episodes that release 0.2 stored have none.
    if cause in CAUSES:
        parts.append(f"cause: {cause}")
    return "; ".join(parts)
