"""Rows of the episode table in plain words, in the control room's time."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES
from ramp_pipeline.config import MAIN_RULE


def weekday_time(time: datetime, timezone: str) -> str:
    return f"{time.astimezone(ZoneInfo(timezone)):%a %H:%M}"


def full_time(time: datetime, timezone: str) -> str:
    return f"{time.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"


def format_mw(power_mw: float) -> str:
    return f"{power_mw:,.0f}" if power_mw >= 10 else f"{power_mw:.2g}"


def outline(episode: Any, timezone: str) -> str:
    start = "under way since" if episode.start < episode.issue_time else "from"
    return (
        f"about {format_mw(episode.size_mw)} MW in {round(episode.duration_h, 1):g} h, "
        f"{start} {weekday_time(episode.start, timezone)}"
    )


def headline(episode: Any, timezone: str) -> str:
    rule = "" if episode.rule == MAIN_RULE else f", rule '{episode.rule}'"
    return f"{episode.direction:4}  {outline(episode, timezone)}, probability {episode.probability:.0%}{rule}"


def details(episode: Any, timezone: str) -> str:
    parts = []
    if pd.notna(episode.size_low_mw) and format_mw(episode.size_low_mw) != format_mw(episode.size_high_mw):
        parts.append(f"{format_mw(episode.size_low_mw)} to {format_mw(episode.size_high_mw)} MW")
    if episode.start_earliest < episode.start_latest:
        earliest, latest = (weekday_time(time, timezone) for time in (episode.start_earliest, episode.start_latest))
        parts.append(f"start {earliest} to {latest}")
    if episode.duration_h > 1:
        parts.append(f"{format_mw(episode.rate_mw_per_h)} MW in its steepest hour")
    if episode.drivers:
        parts.append(f"led by {episode.drivers.replace(',', ', ')}")
    if (cause := getattr(episode, "cause", None)) in CAUSES:
        parts.append(f"cause: {cause}")
    return "; ".join(parts)
