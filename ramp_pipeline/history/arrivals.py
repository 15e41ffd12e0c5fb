"""Account for weather runs that arrived later than their source's usual `delay`."""

from datetime import timedelta

import pandas as pd

from ramp_pipeline.readers.joining import RUN_KEYS

ARRIVAL = "arrival_s"
"""The column that says when a late run arrived, in seconds since 1970.

It is not a weather variable. A source with several points has one such column for each, with a suffix.
"""


def with_actual_arrivals(runs: pd.DataFrame, delay: timedelta) -> pd.DataFrame:
    """Move each late run's issue time, so that the issue time plus `delay` is when the run really arrived.

    A late run that arrived no sooner than a newer one is dropped, and so are the `ARRIVAL` columns.
    """
    arrival_columns = [name for name in runs if name == ARRIVAL or name.startswith(f"{ARRIVAL}_")]
    if not arrival_columns:
        return runs
    arrival_s = runs[arrival_columns].max(axis=1).groupby(runs["issue_time"]).max()
    runs = runs.drop(columns=arrival_columns)
    if arrival_s.isna().all():
        return runs

    issued = arrival_s.index.to_series()
    implied_issue = pd.to_datetime(arrival_s, unit="s", utc=True).dt.as_unit("us") - delay
    effective_issue = implied_issue.where(implied_issue > issued, issued)
    earliest_of_newer_runs = effective_issue[::-1].cummin()[::-1].shift(-1)
    is_overtaken = effective_issue >= earliest_of_newer_runs
    runs = runs.assign(issue_time=effective_issue[~is_overtaken].reindex(runs["issue_time"]).array)
    return runs.dropna(subset="issue_time").sort_values(RUN_KEYS, ignore_index=True)
