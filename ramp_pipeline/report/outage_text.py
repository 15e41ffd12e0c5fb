"""Outages and limits in plain words, for the page and the terminal alike."""

from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.availability.messages import no_messages
from ramp_pipeline.chain.episode_text import full_time

IN_FORCE, AHEAD, ENDED = "in force", "ahead", "ended"
_CAUSES = {"storm": "a storm", "outage": "an outage", "limit": "a limit"}


def no_outages() -> pd.DataFrame:
    """Return an empty table of outage messages, with a `farm` column."""
    return no_messages().assign(farm="")


def with_state(outages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Add a `state` to messages that have not ended: whether each is in force at `time`, or still ahead."""
    return outages.assign(state=np.where(outages["start"] <= time, IN_FORCE, AHEAD))


def effect(outage: Any) -> str:
    """Say what one row of an outage table does to its farm, such as "12 MW out, limited to 80 MW"."""
    effects = []
    if pd.notna(outage.unavailable_mw):
        part = f" ({outage.part})" if outage.part else ""
        effects.append(f"{outage.unavailable_mw:,g} MW out{part}")
    if pd.notna(outage.available_mw):
        effects.append(f"{outage.available_mw:,g} MW available" if outage.available_mw else "out")
    if pd.notna(outage.limit_mw):
        effects.append(f"limited to {outage.limit_mw:,g} MW")
    return ", ".join(effects)


def period(outage: Any, timezone: str) -> str:
    """Say when one row of an outage table starts and ends, in local time."""
    end = "until further notice" if pd.isna(outage.end) else f"to {full_time(outage.end, timezone)}"
    return f"from {full_time(outage.start, timezone)} {end}"


def cause_clause(episode: Any) -> str:
    """Return a clause such as ", due to a storm". It is empty if the cause is the wind, or if none was stored."""
    cause = _CAUSES.get(getattr(episode, "cause", "wind"))
    return f", due to {cause}" if cause else ""
