"""Store fetched outage messages, and read them back.

Stored rows are never changed. When a source edits a row, the new version is added with a higher `edit` number, so that
a replay can tell what was known at each time.
"""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.availability.messages import COLUMNS, no_messages
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.project_settings import CapacityChange
from ramp_pipeline.errors import InputError
from ramp_pipeline.fetching.download_folder import DownloadFolder
from ramp_pipeline.fetching.periods import REQUEST_KEYS
from ramp_pipeline.months import month_of
from ramp_pipeline.readers.outage_joining import is_logged
from ramp_pipeline.readers.outage_rows import messages_in, source_name
from ramp_pipeline.readers.table import Table
from ramp_pipeline.storage.files import fingerprint

_STORED_COLUMNS = [name for name in COLUMNS if name != "source"]
_IDENTITY = ["event", "published", "part", "start"]
"""A row that comes again with these unchanged, and something else changed, has been edited."""


def outage_folder(data: Path, source: OutageSource) -> DownloadFolder:
    """Return an outage source's download folder. `data` is the project's `data/` folder.

    Parsed rows are stored instead of raw replies, because a reply may echo the API key. The folder's name therefore
    depends on the settings for parsing, and changing one of them starts a new folder.
    """
    keys = source.model_dump(mode="json", exclude=REQUEST_KEYS | {"lookback"}, exclude_defaults=True)
    return DownloadFolder(data, f"outages/{'sql' if source.sql else 'url'}-{fingerprint(keys)[:12]}")


def outage_files(data: Path, source: OutageSource) -> list[Path]:
    """A fetched source's files, in the order in which they are to be joined."""
    return outage_folder(data, source).files()


def stored_rows(folder: DownloadFolder) -> pd.DataFrame:
    """Return every stored message, with two more columns.

    `fetched` is when the row was downloaded. `edit` is 0 for a row's first version, and one more for each change.
    """
    rows = folder.read(path.stem for path in folder.files())
    if rows is None:
        return no_messages()[_STORED_COLUMNS].assign(fetched=no_messages()["start"], edit=0)
    return rows


def last_edits(rows: pd.DataFrame) -> pd.DataFrame:
    """Return only the latest version of each stored row."""
    return rows[rows["edit"] == rows.groupby(_IDENTITY, dropna=False)["edit"].transform("max")]


def add_messages(folder: DownloadFolder, messages: pd.DataFrame, notice: timedelta | None, clock: pd.Timestamp) -> int:
    """Store the messages that are new or edited, and return their number. Call this inside `folder.editing()`.

    `notice` is the source's setting of that name, and `clock` is the time of the fetch.
    """
    stored = stored_rows(folder)
    rows = _new_or_edited(messages[_STORED_COLUMNS].drop_duplicates(), last_edits(stored))

    # An edit takes effect when it is fetched, so storing an edit of a superseded message would revive that message.
    last_published = pd.concat([stored, rows]).groupby("event")["published"].max()
    is_superseded = (rows["event"] != "") & (rows["published"] < last_published.reindex(rows["event"]).array)
    is_edit_of_message = (rows["edit"] > 0) & ~is_logged(rows, notice)
    rows = rows[~(is_superseded & is_edit_of_message)]
    if rows.empty:
        return 0

    # The fetch time never goes back, even if the clock does.
    fetched = max([clock, *stored["fetched"].nlargest(1)])
    rows = rows.assign(fetched=fetched.as_unit("us"))
    # A message is filed by publication, so that its edits share a file. A stop log is filed by fetch time, because
    # there the later row wins.
    filed_at = rows["published"].mask(is_logged(rows, notice), rows["fetched"])
    for month, month_rows in rows.groupby(month_of(filed_at)):
        folder.add(str(month), month_rows)
    return len(rows)


def _any_with_same_identity(flags: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """Return for each row whether it, or any row with the same `_IDENTITY`, is flagged."""
    return flags.groupby([rows[name] for name in _IDENTITY], dropna=False).transform("any").astype(bool)


def _new_or_edited(rows: pd.DataFrame, current: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are not in `current`, with their `edit` number.

    Rows with the same identity are versioned together: if one of them differs, all of them are returned.
    """
    rows = rows.merge(current[_STORED_COLUMNS], how="left", indicator="found")
    is_unseen = rows.pop("found") == "left_only"
    rows = rows[_any_with_same_identity(is_unseen, rows)]
    rows = rows.merge(current[[*_IDENTITY, "edit"]].drop_duplicates(), how="left", on=_IDENTITY)
    previous_edit = rows["edit"].fillna(-1)
    return rows.assign(edit=(previous_edit + 1).astype(int))


def edits_as_revisions(rows: pd.DataFrame, notice: timedelta | None) -> pd.DataFrame:
    """Return the rows with each edit turned into a new revision of its message, published when it was fetched."""
    is_edit = (rows["edit"] > 0) & ~is_logged(rows, notice)
    if not is_edit.any():
        return rows

    # A revision replaces earlier rows of the same event, so an edited row with no event is given a name for one.
    needs_event = _any_with_same_identity(is_edit, rows) & (rows["event"] == "")
    event_name = rows["part"] + " from " + rows["start"].astype(str) + ", published " + rows["published"].astype(str)
    rows = rows.assign(event=rows["event"].mask(needs_event, event_name.str.strip()))

    revisions = []
    edits = rows.loc[is_edit, ["event", "published", "fetched"]].drop_duplicates()
    for event, published, fetched in edits.to_numpy():
        is_same_message = (rows["event"] == event) & (rows["published"] == published)
        message = last_edits(rows[is_same_message & (rows["fetched"] <= fetched)])
        revisions.append(message.assign(published=max(fetched, published + timedelta(seconds=1))))
    return pd.concat([rows[~is_edit], *revisions], ignore_index=True)


def read_fetched_outages(
    path: Path,
    source: OutageSource,
    capacity_mw: float,
    capacity_changes: Sequence[CapacityChange] = (),
    name: str = source_name(1),
) -> pd.DataFrame:
    """Read one monthly file of a fetched source, and return the same table of messages as `read_outages` does."""
    try:
        rows = edits_as_revisions(pd.read_parquet(path), source.notice)[_STORED_COLUMNS]
    except (pa.ArrowException, OSError):
        raise InputError(f"{path} is damaged. Restore it, or delete it to fetch it again.") from None
    rows = rows.assign(status=np.where(rows.pop("is_withdrawn"), "withdrawn", ""))
    columns = [column.combine_chunks() for column in pa.Table.from_pandas(rows, preserve_index=False).columns]
    table = Table(path, list(rows), columns, np.arange(len(rows)) + 1)
    return messages_in(table, OutageSource(files=path.name), capacity_mw, capacity_changes, name)
