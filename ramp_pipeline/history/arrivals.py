"""Runs that came late."""

from datetime import timedelta

import pandas as pd

from ramp_pipeline.readers.joining import RUN_KEYS

ARRIVAL = "arrival_s"
"""A column of weather that is no variable: when a late run came, in seconds since 1970. Each point has its own."""


def as_they_came(runs: pd.DataFrame, delay: timedelta) -> pd.DataFrame:
    """The runs, with issue times from which `delay` gives their arrival. A late one that was overtaken is gone."""
    if not (columns := [name for name in runs if name == ARRIVAL or name.startswith(f"{ARRIVAL}_")]):
        return runs
    arrived, runs = runs[columns].max(axis=1).groupby(runs["issue_time"]).max(), runs.drop(columns=columns)
    if arrived.isna().all():
        return runs
    issued = arrived.index.to_series()
    late = pd.to_datetime(arrived, unit="s", utc=True).dt.as_unit("us") - delay
    counted = late.where(late > issued, issued)
    is_overtaken = counted >= counted[::-1].cummin()[::-1].shift(-1)
    runs = runs.assign(issue_time=counted[~is_overtaken].reindex(runs["issue_time"]).array)
    return runs.dropna(subset="issue_time").sort_values(RUN_KEYS, ignore_index=True)
