"""Smooth an episode's start over its last forecasts, so that the time shown to the control room does not jump about."""

from datetime import timedelta
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.chain.as_run.causes import CAUSES

_N_FORECASTS = 3


def steady_start(followed: Followed | None, episode: Any) -> pd.Timestamp:
    """Return the median start of the episode's last three forecasts, which moves only when two of them agree.

    `episode` is a row of the episode table, and `followed` is its announced episode, if any. A ramp that is caused by
    an outage, a limit or a storm has an exact start, which is returned as it is.
    """
    if followed is None or not followed.starts or getattr(episode, "cause", None) in CAUSES:
        return episode.start
    # A new episode has fewer than three starts, so its first is repeated.
    padded_starts = [followed.starts[0]] * _N_FORECASTS + list(followed.starts)
    recent_starts = sorted(padded_starts[-_N_FORECASTS:])
    median = pd.Timestamp(recent_starts[_N_FORECASTS // 2]).tz_convert("UTC")
    end = episode.start + timedelta(hours=episode.duration_h)
    return median if median < end else episode.start


def with_steady_starts(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return an episode table, which must have the column `followed`, with each start replaced by its steady start.

    Durations are adjusted so that each episode keeps its end, and the range of likely starts is widened to include the
    new start.
    """
    starts = [steady_start(row.followed, row) for row in episodes.itertuples()]
    start = pd.Series(starts, episodes.index, dtype=episodes["start"].dtype)
    return episodes.assign(
        start=start,
        start_earliest=episodes["start_earliest"].mask(start < episodes["start_earliest"], start),
        start_latest=episodes["start_latest"].mask(start > episodes["start_latest"], start),
        duration_h=episodes["duration_h"] + (episodes["start"] - start) / pd.Timedelta("1h"),
    )
