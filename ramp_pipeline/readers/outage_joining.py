"""The files of one outage source as one table."""

from collections.abc import Sequence
from datetime import timedelta

import pandas as pd

from ramp_pipeline.availability.messages import no_messages


def join_messages(frames: Sequence[pd.DataFrame], notice: timedelta | None = None) -> pd.DataFrame:
    """The rows in order of when they became known. Identical ones count once.

    Rows with no time of publication of their own are a stop log, even if `notice` has given them one. There a later
    row replaces one with the same event, part and start, and a withdrawal takes out its event's earlier rows.
    """
    rows = pd.concat([no_messages(), *frames], ignore_index=True)
    rows.attrs = {}
    in_log = is_logged(rows, notice)
    is_dropped = rows.duplicated(keep="last")
    if in_log.any():
        logged = rows[in_log]
        withdraws = logged["is_withdrawn"] & (logged["event"] != "")
        is_void = withdraws[::-1].groupby(logged["event"]).cummax() | logged["is_withdrawn"]
        is_gone = is_void | logged.duplicated(["event", "part", "start"], keep="last")
        is_dropped |= is_gone.reindex(rows.index, fill_value=False)
    return in_order(rows[~is_dropped])


def is_logged(messages: pd.DataFrame, notice: timedelta | None) -> pd.Series:
    """Which rows have no time of publication of their own."""
    published = messages["published"]
    return published.isna() | (notice is not None and published == messages["start"] - notice)


def known_from(messages: pd.DataFrame) -> pd.Series:
    """When each row was published, or else its start."""
    return messages["published"].fillna(messages["start"])


def in_order(messages: pd.DataFrame) -> pd.DataFrame:
    return messages.iloc[known_from(messages).argsort(kind="stable")].reset_index(drop=True)


def describe_rows_ahead(messages: pd.DataFrame, clock: pd.Timestamp) -> str:
    """A warning about the rows of a stop log that start after `clock`. Empty where there are none."""
    starts = messages["start"][messages["published"].isna() & (messages["start"] > clock)]
    if starts.empty:
        return ""
    return (
        f"Outages that lie ahead, with no time of publication: {len(starts):,}, the first from "
        f"{starts.min():%Y-%m-%d %H:%M} UTC. No forecast knows of them before they start. Add a column `published`, "
        'or set `notice` in ramp.toml, such as notice = "2d", to say how long before its start a row is known.'
    )
