"""The start that the control room is shown, which does not flip from one forecast to the next."""

from datetime import timedelta
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.chain.as_run.causes import CAUSES

_FORECASTS = 3


def steady_start(followed: Followed | None, episode: Any) -> pd.Timestamp:
    """The median of the episode's last three forecasts, so that a start moves only once a second one agrees.

    A stop, a limit or a storm has a time of its own, which is shown as it is.
    """
    if followed is None or not followed.starts or getattr(episode, "cause", None) in CAUSES:
        return episode.start
    starts = [followed.starts[0]] * _FORECASTS + list(followed.starts)
    start = pd.Timestamp(sorted(starts[-_FORECASTS:])[_FORECASTS // 2]).tz_convert("UTC")
    return start if start < episode.start + timedelta(hours=episode.duration_h) else episode.start


def with_steady_starts(episodes: pd.DataFrame) -> pd.DataFrame:
    """For a table with the column `followed`. Each episode keeps its end, and its range takes in its start."""
    starts = [steady_start(row.followed, row) for row in episodes.itertuples()]
    start = pd.Series(starts, episodes.index, dtype=episodes["start"].dtype)
    return episodes.assign(
        start=start,
        start_earliest=episodes["start_earliest"].mask(start < episodes["start_earliest"], start),
        start_latest=episodes["start_latest"].mask(start > episodes["start_latest"], start),
        duration_h=episodes["duration_h"] + (episodes["start"] - start) / pd.Timedelta("1h"),
    )
