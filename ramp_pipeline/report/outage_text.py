"""Outages and limits in plain words, for the page and the terminal alike."""

from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.availability.messages import no_messages
from ramp_pipeline.chain.episode_text import full_time

IN_FORCE, AHEAD, ENDED = "in force", "ahead", "ended"
_CAUSES = {"storm": "a storm", "outage": "an outage", "limit": "a limit"}


def no_outages() -> pd.DataFrame:
    return no_messages().assign(farm="")


def with_state(outages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Standing messages, with a `state` that says whether each has begun by `time`."""
    return outages.assign(state=np.where(outages["start"] <= time, IN_FORCE, AHEAD))


def effect(outage: Any) -> str:
    """What a row of messages does to its farm."""
    found = []
    if pd.notna(outage.unavailable_mw):
        found.append(f"{outage.unavailable_mw:,g} MW out" + (f" ({outage.part})" if outage.part else ""))
    if pd.notna(outage.available_mw):
        found.append(f"{outage.available_mw:,g} MW available" if outage.available_mw else "out")
    if pd.notna(outage.limit_mw):
        found.append(f"limited to {outage.limit_mw:,g} MW")
    return ", ".join(found)


def period(outage: Any, timezone: str) -> str:
    end = "until further notice" if pd.isna(outage.end) else f"to {full_time(outage.end, timezone)}"
    return f"from {full_time(outage.start, timezone)} {end}"


def cause_clause(episode: Any) -> str:
    """Empty for the wind, which goes without saying, and for an episode that was stored with no cause."""
    cause = _CAUSES.get(getattr(episode, "cause", "wind"))
    return f", due to {cause}" if cause else ""
