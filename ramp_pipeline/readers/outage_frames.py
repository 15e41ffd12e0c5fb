"""Read outage messages from a caller's DataFrame, under the same rules as from a file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import Farm
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.formats.cells import as_array
from ramp_pipeline.readers.outage_amounts import capacity_for_outages
from ramp_pipeline.readers.outage_rows import messages_in
from ramp_pipeline.readers.table import Table

FRAMES = "frames"
"""The name of the source that `Project.create` and `Project.add` write."""


def frames_folder(farm: str, kind: str) -> str:
    """Return the folder, relative to the project, in which a farm's DataFrames of one `kind` are kept."""
    return f"data/frames/{farm}/{kind}"


def messages_from_frame(rows: pd.DataFrame, farm: Farm, what: str, name: str = FRAMES) -> pd.DataFrame:
    """Return the rows as messages, with `availability.messages.COLUMNS`.

    A column `part_mw` stands for the setting of that name. `name` fills the column `source`. A row that cannot be right
    raises `InputError`, whose message calls the frame `what` and gives the row's index, counted from 1.
    """
    sizes_mw = pd.to_numeric(rows.reindex(columns=["part_mw"])["part_mw"], errors="coerce")
    sizes_mw = sizes_mw.where(sizes_mw.between(0, np.inf, "neither"), 0)
    by_size = []
    # A source has one `part_mw`, so the rows are read in a group for each size. 0 stands for no size.
    for part_mw, group in rows.groupby(sizes_mw):
        source = OutageSource(files=what, part_mw=part_mw or None)
        columns = [_cells(column) for _, column in group.items()]
        table = Table(Path(what), list(map(str, group.columns)), columns, group.index.to_numpy() + 1, "row", True)
        try:
            messages = messages_in(table, source, capacity_for_outages(farm), farm.capacity_changes, name)
        except InputError as error:
            raise InputError(str(error).replace("Set `part_mw` in ramp.toml", "Set a column `part_mw`")) from None
        if reason := Facts.of(messages).reason:
            raise InputError(reason)
        by_size.append(messages.set_axis(group.index))
    return pd.concat(by_size).sort_index().reset_index(drop=True)


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_datetime64_any_dtype(column):
        return pa.array(column, from_pandas=True)
    return as_array(column.astype(object).where(column.notna(), None).tolist())


def as_file_rows(messages: pd.DataFrame) -> pd.DataFrame:
    """Return messages with the columns of a file, so that `read_outages` gives them back once saved."""
    status = np.where(messages["is_withdrawn"], "withdrawn", "")
    rows = messages.drop(columns=["source", "is_withdrawn"]).assign(status=status)
    rows.attrs = {}
    return rows
