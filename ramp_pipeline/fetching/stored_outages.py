"""How fetched outage messages are kept. Rows are only added: one that its source has edited is added again."""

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

_STATED = [name for name in COLUMNS if name != "source"]
_IDENTITY = ["event", "published", "part", "start"]
"""A row that comes again with these unchanged, and something else changed, has been edited."""


def outage_folder(data: Path, source: OutageSource) -> DownloadFolder:
    """Rows are kept as they were read, since a reply may echo the key. So other reading keys begin another folder."""
    keys = source.model_dump(mode="json", exclude=REQUEST_KEYS | {"lookback"}, exclude_defaults=True)
    return DownloadFolder(data, f"outages/{'sql' if source.sql else 'url'}-{fingerprint(keys)[:12]}")


def outage_files(data: Path, source: OutageSource) -> list[Path]:
    """A fetched source's files, in the order in which they are to be joined."""
    return outage_folder(data, source).files()


def stored_rows(folder: DownloadFolder) -> pd.DataFrame:
    """Messages, each with when it was `fetched` and its `edit`: 0 at first, and one more each time that it changed."""
    rows = folder.read(path.stem for path in folder.files())
    if rows is None:
        return no_messages()[_STATED].assign(fetched=no_messages()["start"], edit=0)
    return rows


def last_edits(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["edit"] == rows.groupby(_IDENTITY, dropna=False)["edit"].transform("max")]


def add_messages(folder: DownloadFolder, read: pd.DataFrame, notice: timedelta | None, clock: pd.Timestamp) -> int:
    """Store the rows that are new or edited, and return how many those were. Call it while editing the folder."""
    stored = stored_rows(folder)
    rows = _new_or_edited(read[_STATED].drop_duplicates(), last_edits(stored))
    # An edit counts from its fetch, so an edit of a message that is already replaced would bring it back.
    newest = pd.concat([stored, rows]).groupby("event")["published"].max()
    is_replaced = (rows["event"] != "") & (rows["published"] < newest.reindex(rows["event"]).array)
    rows = rows[~(is_replaced & (rows["edit"] > 0) & ~is_logged(rows, notice))]
    if rows.empty:
        return 0
    rows = rows.assign(fetched=max([clock, *stored["fetched"].nlargest(1)]).as_unit("us"))
    # A message's edits share a file. A stop log is filed as it comes, since there the later row wins.
    filed_at = rows["published"].mask(is_logged(rows, notice), rows["fetched"])
    for month, part in rows.groupby(month_of(filed_at)):
        folder.add(str(month), part)
    return len(rows)


def _new_or_edited(rows: pd.DataFrame, current: pd.DataFrame) -> pd.DataFrame:
    """With the column `edit`. Rows that share their identity are kept or left together."""
    rows = rows.merge(current[_STATED], how="left", indicator="found")
    is_unseen = rows.pop("found") == "left_only"
    rows = rows[is_unseen.groupby([rows[name] for name in _IDENTITY], dropna=False).transform("any").astype(bool)]
    rows = rows.merge(current[[*_IDENTITY, "edit"]].drop_duplicates(), how="left", on=_IDENTITY)
    return rows.assign(edit=(rows["edit"].fillna(-1) + 1).astype(int))


def edits_as_revisions(rows: pd.DataFrame, notice: timedelta | None) -> pd.DataFrame:
    """Give each edit of a published row as a revision of its message, published when it was fetched."""
    is_edit = (rows["edit"] > 0) & ~is_logged(rows, notice)
    if not is_edit.any():
        return rows
    # Only the rows of an event can be replaced, so a row that stood alone becomes one.
    was_edited = is_edit.groupby([rows[name] for name in _IDENTITY], dropna=False).transform("any")
    name = rows["part"] + " from " + rows["start"].astype(str) + ", published " + rows["published"].astype(str)
    rows = rows.assign(event=rows["event"].mask(was_edited & (rows["event"] == ""), name.str.strip()))
    revisions = []
    for event, published, fetched in rows.loc[is_edit, ["event", "published", "fetched"]].drop_duplicates().to_numpy():
        message = rows[(rows["event"] == event) & (rows["published"] == published) & (rows["fetched"] <= fetched)]
        revisions.append(last_edits(message).assign(published=max(fetched, published + timedelta(seconds=1))))
    return pd.concat([rows[~is_edit], *revisions], ignore_index=True)


def read_fetched_outages(
    path: Path,
    source: OutageSource,
    capacity_mw: float,
    capacity_changes: Sequence[CapacityChange] = (),
    name: str = source_name(1),
) -> pd.DataFrame:
    """As `read_outages`, for one of a fetched source's files."""
    try:
        rows = edits_as_revisions(pd.read_parquet(path), source.notice)[_STATED]
    except (pa.ArrowException, OSError):
        raise InputError(f"{path} is damaged. Restore it, or delete it to fetch it again.") from None
    rows = rows.assign(status=np.where(rows.pop("is_withdrawn"), "withdrawn", ""))
    columns = [column.combine_chunks() for column in pa.Table.from_pandas(rows, preserve_index=False).columns]
    table = Table(path, list(rows), columns, np.arange(len(rows)) + 1)
    return messages_in(table, OutageSource(files=path.name), capacity_mw, capacity_changes, name)
