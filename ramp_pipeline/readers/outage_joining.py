"""Join the files of one outage source into one table of messages."""

from collections.abc import Sequence
from datetime import timedelta

import pandas as pd

from ramp_pipeline.availability.messages import no_messages


def join_messages(frames: Sequence[pd.DataFrame], notice: timedelta | None = None) -> pd.DataFrame:
    """Return the frames' rows in order of when they became known. Identical rows count once.

    Rows with no time of publication of their own are a stop log, even if `notice` has given them one. There a later row
    replaces one with the same event, part and start, and a withdrawal takes out its event's earlier rows.
    """
    rows = pd.concat([no_messages(), *frames], ignore_index=True)
    rows.attrs = {}
    in_log = is_logged(rows, notice)
    is_dropped = rows.duplicated(keep="last")
    if in_log.any():
        logged = rows[in_log]
        withdraws = logged["is_withdrawn"] & (logged["event"] != "")
        is_withdrawn_later = withdraws[::-1].groupby(logged["event"]).cummax()
        is_replaced = logged.duplicated(["event", "part", "start"], keep="last")
        is_gone = is_withdrawn_later | logged["is_withdrawn"] | is_replaced
        is_dropped |= is_gone.reindex(rows.index, fill_value=False)
    return in_order(rows[~is_dropped])


def is_logged(messages: pd.DataFrame, notice: timedelta | None) -> pd.Series:
    """Return a mask of the rows whose time of publication is missing, or was only derived from `notice`."""
    published = messages["published"]
    return published.isna() | (notice is not None and published == messages["start"] - notice)


def known_from(messages: pd.DataFrame) -> pd.Series:
    """Return when each row became known: the time of its publication, or else its start."""
    return messages["published"].fillna(messages["start"])


def in_order(messages: pd.DataFrame) -> pd.DataFrame:
    """Return the messages sorted by `known_from`. Ties keep their order."""
    return messages.iloc[known_from(messages).argsort(kind="stable")].reset_index(drop=True)


def describe_rows_ahead(messages: pd.DataFrame, clock: pd.Timestamp) -> str:
    """Return a warning about a stop log's rows that start after `clock`, or an empty string."""
    starts = messages["start"][messages["published"].isna() & (messages["start"] > clock)]
    if starts.empty:
        return ""
    return (
        f"Outages that lie ahead, with no time of publication: {len(starts):,}, the first from "
        f"{starts.min():%Y-%m-%d %H:%M} UTC. No forecast knows of them before they start. Add a column `published`, "
        'or set `notice` in ramp.toml, such as notice = "2d", to say how long before its start a row is known.'
    )
