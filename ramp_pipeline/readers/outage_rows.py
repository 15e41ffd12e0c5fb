"""Read outage messages, or a stop log, from one file."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ramp_pipeline.availability.messages import COLUMNS, no_messages
from ramp_pipeline.config.outage_source import PART_BY_FILE, UNTIL_NEXT_ROW, OutageSource
from ramp_pipeline.config.period_settings import CapacityChange
from ramp_pipeline.errors import EmptyList, InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.half_day_columns import join_half_day_columns
from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.outage_amounts import AMOUNTS, largest_capacity_mw, read_amounts
from ramp_pipeline.readers.outage_logs import (
    PART_HEADING,
    add_turbine_column,
    leave_out_warnings,
    names_a_turbine,
    shorter_alarms,
)
from ramp_pipeline.readers.outage_states import add_end_column
from ramp_pipeline.readers.outage_times import read_outage_times
from ramp_pipeline.readers.series_labels import matching_rows
from ramp_pipeline.readers.stated_units import take_unit_rows
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.times import as_column
from ramp_pipeline.readers.units import split_unit, stated_unit

log = logging.getLogger(__name__)
TIMES = ("start", "end", "published")
FILE_COLUMNS = (*TIMES, "event", "status", "part", *AMOUNTS)
COLUMN_KEYS = (*FILE_COLUMNS, "duration")
"""The keys that name a column."""
_WITHDRAWN = ("dismissed", "cancelled", "canceled", "withdrawn")


def source_name(position: int) -> str:
    """Return the name of a farm's outage source, from its `position` in the settings, counted from 1."""
    return f"outages{position}"


def read_outages(
    path: Path,
    source: OutageSource,
    capacity_mw: float,
    capacity_changes: Sequence[CapacityChange] = (),
    name: str = source_name(1),
) -> pd.DataFrame:
    """Return the file's rows in their order, with `availability.messages.COLUMNS` and its `Facts` attached.

    Rows that cannot be right are left out, and the facts name them. `capacity_mw` and `capacity_changes` bound the
    amounts. `name` fills the column `source`.
    """
    try:
        wanted = [getattr(source, key) or key for key in COLUMN_KEYS]
        table = load_table(path, source, [*wanted, *source.where], may_be_empty=True)
    except EmptyList:
        return Facts().attach(no_messages())
    return messages_in(table, source, capacity_mw, capacity_changes, name)


def messages_in(
    table: Table,
    source: OutageSource,
    capacity_mw: float,
    capacity_changes: Sequence[CapacityChange] = (),
    name: str = source_name(1),
) -> pd.DataFrame:
    """Return the messages in a table that is already loaded. The arguments and the result are `read_outages`'."""
    take_unit_rows(table)
    join_half_day_columns(table)
    columns = _find_columns(table, source)
    if source.part == PART_BY_FILE:
        columns["part"] = add_turbine_column(table)
    if source.end == UNTIL_NEXT_ROW and len(table.lines):
        turbines = _labels(table, columns.get("part"), source)
        columns["end"] = add_end_column(table, columns["start"], turbines, source)
    is_wanted = matching_rows(table, source.where)
    if len(is_wanted) and not is_wanted.any():
        log.warning("%s has no row that `where` keeps, so it gives no outage", table.path.name)
    table.keep(is_wanted)
    is_event_log = "part" in columns and columns.keys().isdisjoint(["published", *AMOUNTS])
    if is_event_log:
        leave_out_warnings(table, source.where)
    if not len(table.lines):
        return _facts(table).attach(no_messages())

    event, status, part = (_labels(table, columns.get(key), source) for key in ("event", "status", "part"))
    is_withdrawn = np.isin([word.casefold() for word in status], _WITHDRAWN)
    start, end, published = _read_times(table, columns, source, is_withdrawn)
    farm_mw = largest_capacity_mw(capacity_mw, capacity_changes, start, end)
    amounts = read_amounts(table, columns, source, part != "", is_withdrawn, farm_mw)

    rows = pd.DataFrame({"source": name, "event": event, "part": part, "is_withdrawn": is_withdrawn, **amounts})
    rows = rows.assign(published=as_column(published), start=as_column(start), end=as_column(end))
    is_kept = table.good_rows()
    if is_event_log and "event" not in columns:
        is_kept &= ~shorter_alarms(table, part, start, end)
    return _facts(table).attach(rows.loc[is_kept, list(COLUMNS)].astype(COLUMNS).reset_index(drop=True))


def _read_times(
    table: Table, columns: dict[str, int], source: OutageSource, is_withdrawn: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's start, end and time of publication in UTC. Rows that end before they start are set aside."""
    time_columns = {key: columns[key] for key in (*TIMES, "duration") if key in columns}
    times = read_outage_times(table, time_columns, source, is_withdrawn)
    start, end = times["start"], times["end"]
    if "end" in columns:
        complaint = "is before the row's start. Correct one of them, or leave the end empty for until further notice."
        table.set_aside((end < start) & ~is_withdrawn, columns["end"], complaint)
    if source.end == UNTIL_NEXT_ROW and np.isnat(end).any():
        table.note(
            "It ends in a stop, which lasts until further notice. The next export must repeat that row to end it."
        )
    published = times.get("published", np.full(len(start), np.datetime64("NaT", "us")))
    if source.notice is not None:
        published = np.where(np.isnat(published), start - np.timedelta64(source.notice), published)
    return start, end, published


def _find_columns(table: Table, source: OutageSource) -> dict[str, int]:
    """Map each key, such as `start` or `limit_mw`, to the position of its column, if the table has one.

    A column that the source does not name is found under the key's own name, with any unit or zone: `Limit (kW)` or
    `limit_kw` for `limit_mw`.
    """
    keys = list(FILE_COLUMNS)
    if source.part == PART_BY_FILE:
        keys.remove("part")
    duration = source.duration or _duration_in_place_of_end(table, source)
    if duration or source.end == UNTIL_NEXT_ROW:
        keys.remove("end")

    named = {key: getattr(source, key) for key in keys if getattr(source, key) not in (None, key)}
    if duration:
        named["duration"] = duration
    columns = {key: table.find(name, key) for key, name in named.items()}

    unused = {name_key(name): name for column, name in enumerate(table.names) if column not in columns.values()}
    unused_without_unit = {_without_unit(name): name for name in reversed(unused.values())}
    for key in keys:
        if key in named:
            continue
        name = unused.get(name_key(key)) or unused_without_unit.get(_without_unit(key)) or getattr(source, key)
        if name:
            columns[key] = table.find(name.strip(), key)

    if source.part != PART_BY_FILE and columns.keys().isdisjoint(["part", *AMOUNTS]):
        _refuse_unnamed_parts(table, source, columns.values())
    return columns


def _duration_in_place_of_end(table: Table, source: OutageSource) -> str | None:
    """Return the name of a column such as `Duration (min)`, if no end is present or named."""
    if source.end != "end" or any(_without_unit(name) == "end" for name in table.names):
        return None
    return next((name.strip() for name in table.names if name_key(name).startswith("duration")), None)


def _refuse_unnamed_parts(table: Table, source: OutageSource, taken: Collection[int]) -> None:
    """Refuse a file whose rows would take out the whole farm, if it seems to be about less.

    This is for files with no column of parts or amounts. An unused column, or the file's name, may show that it is
    about single turbines.
    """
    for column, name in enumerate(table.names):
        if column in taken or name_key(name) in map(name_key, source.where):
            continue
        if PART_HEADING.search(name_key(name)) or re.search("turbine|wtg", name_key(name)):
            remedy = f'Set part = "{name.strip()}" and `part_mw` in ramp.toml'
        elif stated_unit(table.heading(column)) in ("kW", "MW"):
            remedy = "Name it in ramp.toml as `unavailable_mw`, `available_mw` or `limit_mw`"
        else:
            continue
        raise InputError(
            f"{table.path}: its column '{name.strip()}' is not used, so each row would take out the whole farm. "
            f"{remedy}. If the whole farm is meant, add an empty column called part."
        )
    if source.files and names_a_turbine(table):
        raise InputError(
            f"{table.path} seems to be the log of one turbine, but each row would take out the whole farm. "
            f'Set part = "{PART_BY_FILE}" and `part_mw` in ramp.toml. If the whole farm is meant, add an empty column '
            "called part."
        )


def _without_unit(name: str) -> str:
    return re.sub(r"([kmg]w|utc)$", "", name_key(split_unit(name)[0]))


def _labels(table: Table, column: int | None, source: OutageSource) -> np.ndarray:
    """Return a column's cells as trimmed strings. They are empty where missing, and all empty with no column."""
    if column is None:
        return np.full(len(table.lines), "", object)
    text = pc.utf8_trim_whitespace(table.text(column))
    text = pc.replace_substring_regex(text, r"^(\d+)[.,]0$", r"\1")  # as pandas saves whole numbers beside a blank
    return np.where(is_missing(text, source.missing), "", text.to_numpy(zero_copy_only=False))


def _facts(table: Table) -> Facts:
    return Facts(*table.describe_faults(), notes=table.notes)
