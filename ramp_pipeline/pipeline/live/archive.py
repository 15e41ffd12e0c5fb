"""The forecasts that were issued, and their episodes: a file for each target and day, to which rows are only added."""

import json
import logging
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.alerts.outbox import open_outbox
from ramp_pipeline.chain.episode_table import episode_table
from ramp_pipeline.config import Config
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.tables import DamagedFile, Tables, as_arrow, part_name

log = logging.getLogger(__name__)
FORECAST, EPISODES = "forecast", "episodes"
_NEWER_TEXT_COLUMNS = ["why", "cause"]
"""The episodes' columns that earlier releases did not write."""
_COLUMNS_KEY = "columns/3"
"""Where the list of all columns is remembered. Raise the number with each new text column, to widen old files again."""
_TERMS = {"step", "horizon", "ramp", "named_rules", "quantiles"}
"""The settings that give a forecast's columns their meaning."""
_DayFiles = dict[str, pa.Table | None]
"""The rows of one target's files of one day, by file name. None stands for a damaged file."""


def terms_of(config: Config) -> str:
    """Return, as JSON, the settings that are needed to read a forecast: its step, horizon, rules and quantiles."""
    return config.model_dump_json(include=_TERMS)


def day_of(name: str) -> str:
    """Return the day of issue in a file's name, such as "20210310"."""
    return PurePosixPath(name).name[:8]


def archive(root: Path, tables: Tables, made_under: Config, table: pd.DataFrame, episodes: pd.DataFrame) -> None:
    """Store the forecast and the episodes of one issue time, which were made under the settings `made_under`.

    If that time is already stored with the same numbers, only the targets that it lacks are added. If it is stored with
    other numbers, these become its next `revision`.
    """
    time = table["issue_time"].iloc[0]
    version = table["model_version"].iloc[0]
    with lock(root / "data", "archive"):
        with open_outbox(root) as outbox:
            outbox.remember(f"terms/{version}", terms_of(made_under))
        columns = _all_columns(root, tables, list(_with_revision(table[:0], 1, after="status")))
        forecast_files = {target: _read_day(tables, FORECAST, target, time) for target in table["target"].unique()}
        stored = _issued_at(forecast_files.values(), time)
        revision, stored_targets = _choose_revision(stored, table)
        forecast_of = _by_target(_widen(_with_revision(table, revision, after="status"), columns))
        episodes_of = _by_target(_with_revision(episodes, revision, after="why"))
        for target, files in forecast_files.items():
            if target in stored_targets:
                continue
            # Episodes go first, so that a forecast is never stored without them.
            episode_files = _read_day(tables, EPISODES, target, time)
            _append(tables, EPISODES, target, time, episode_files, episodes_of(target), revision)
            _append(tables, FORECAST, target, time, files, forecast_of(target), revision)


def read_issued(tables: Tables, targets: Sequence[str], table: str, issue_time: pd.Timestamp) -> pd.DataFrame:
    """Return these targets' rows of the `forecast` or `episodes` table, in the last revision of one issue time."""

    def read(name: str) -> pd.DataFrame:
        return _issued_at((_read_day(tables, name, target, issue_time) for target in targets), issue_time)

    forecast = read(FORECAST)
    revision = forecast["revision"].max()
    if table == FORECAST:
        return _as_issued(forecast, revision)
    episodes = read(EPISODES)
    return episode_table(episodes[episodes["revision"] == revision].to_dict("records"))


def read_recent(tables: Tables, target: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Return one target's forecasts from the day of `first` to the day of `last`, each as it first went out."""
    days = (_read_day(tables, FORECAST, target, day) for day in pd.date_range(first.floor("D"), last))
    parts = [rows.to_pandas() for files in days for rows in files.values() if rows is not None]
    return pd.concat(parts).drop_duplicates(["issue_time", "valid_time"]) if parts else pd.DataFrame()


def read_parts(tables: Tables, names: Iterable[str]) -> dict[str, pd.DataFrame | None]:
    """Return each file's rows by its name, or None for a damaged file, which is left as it is."""
    parts = {name: _read_part(tables, name) for name in names}
    return {name: None if rows is None else rows.to_pandas(use_threads=False) for name, rows in parts.items()}


def issued_under(root: Path, config: Config, version: str) -> Config:
    """Return the project's settings, but with the step, horizon and rules by which a model version forecast."""
    with open_outbox(root) as outbox:
        return config.with_stored(outbox.recall(f"terms/{version}"))


def _choose_revision(stored: pd.DataFrame, table: pd.DataFrame) -> tuple[int, set[str]]:
    """Return the revision that `table` belongs to, and the targets that are already stored in that revision."""
    revision = int(stored["revision"].max()) if len(stored) else 1
    last_revision = stored[stored["revision"] == revision]
    for target, rows in last_revision.groupby("target"):
        if not _has_same_numbers(_as_issued(rows, revision), table[table["target"] == target]):
            return revision + 1, set()
    return revision, set(last_revision["target"])


def _has_same_numbers(stored: pd.DataFrame, rows: pd.DataFrame) -> bool:
    filled = rows.dropna(axis=1, how="all").reset_index(drop=True)
    return stored.sort_index(axis=1).equals(filled.sort_index(axis=1))


def _with_revision(rows: pd.DataFrame, revision: int, after: str) -> pd.DataFrame:
    """Add the column `revision` right behind the column `after`, which is where release 0.2 put it."""
    names = list(rows)
    position = names.index(after) + 1 if after in names else len(names)
    names.insert(position, "revision")
    return rows.assign(revision=revision)[names]


def _by_target(rows: pd.DataFrame) -> Callable[[str], pa.Table]:
    """Return a function that gives one target's rows. All rows are converted to Arrow only once."""
    all_rows = as_arrow(rows).combine_chunks()
    positions = rows.groupby("target").indices
    return lambda target: all_rows.take(positions.get(target, np.arange(0)))


def _read_part(tables: Tables, name: str) -> pa.Table | None:
    """Return a file's rows, or None if it is damaged. Rows from before there were revisions get revision 1."""
    try:
        rows = tables.read_arrow(name)
    except DamagedFile:
        log.warning("The archive's file %s cannot be read, and is passed over. Restore it from a backup.", name)
        return None
    if "revision" not in rows.column_names:
        return rows.append_column("revision", pa.repeat(1, len(rows)))
    revisions = rows["revision"].fill_null(1).cast("int64")
    return rows.set_column(rows.column_names.index("revision"), "revision", revisions)


def _read_day(tables: Tables, table: str, target: str, time: pd.Timestamp) -> _DayFiles:
    """Read a target's files of the day that holds `time`. There is more than one only if one was damaged."""
    folder = str(PurePosixPath(part_name(table, target, f"{time:%Y-%m}")).parent)
    return {name: _read_part(tables, name) for name in tables.sizes(folder) if day_of(name) == f"{time:%Y%m%d}"}


def _is_issued_at(rows: pa.Table, time: pd.Timestamp) -> np.ndarray:
    return rows["issue_time"].to_numpy() == time.to_datetime64()


def _issued_at(days: Iterable[_DayFiles], time: pd.Timestamp) -> pd.DataFrame:
    """Return the rows of these files that have this issue time, in every revision."""
    parts = []
    for files in days:
        for rows in files.values():
            if rows is None:
                continue
            is_wanted = _is_issued_at(rows, time)
            if is_wanted.any():
                parts.append(rows.filter(is_wanted).to_pandas())
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"target": [], "revision": []})


def _as_issued(rows: pd.DataFrame, revision: int) -> pd.DataFrame:
    """Return one revision of a forecast as it was issued, without the columns that only other models fill."""
    rows = rows[rows["revision"] == revision].drop(columns="revision").dropna(axis=1, how="all")
    rows = rows.astype({column: bool for column in rows if column.endswith("_alert")})
    return rows.reset_index(drop=True)


def _append(
    tables: Tables, table: str, target: str, time: pd.Timestamp, files: _DayFiles, rows: pa.Table, revision: int
) -> None:
    """Add rows to a target's file of the day. `files` holds what that day has so far."""
    name = _writable_file(table, target, time, files)
    earlier_rows = files.get(name)
    if earlier_rows is not None:
        # Only episodes can clash: those of a forecast that a kill kept from being stored.
        clashes = _is_issued_at(earlier_rows, time) & (earlier_rows["revision"].to_numpy() == revision)
        if not len(rows) and not clashes.any():
            return
        rows = pa.concat_tables([earlier_rows.filter(~clashes), rows], promote_options="permissive")
    tables.write(name, rows)


def _writable_file(table: str, target: str, time: pd.Timestamp, files: _DayFiles) -> str:
    """Return the name of the day's first file that is not damaged: "20210310", or else "20210310-1", and so on."""
    damaged = {name for name, rows in files.items() if rows is None}
    month, day = f"{time:%Y-%m}", f"{time:%Y%m%d}"
    stems = chain([day], (f"{day}-{number}" for number in count(1)))
    names = (part_name(table, target, month, stem) for stem in stems)
    return next(name for name in names if name not in damaged)


def _widen(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Add those of `columns` that are lacking, empty, and with the types that they have where they are filled."""
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *columns])))
    types = {column: "str" for column in rows if column in _NEWER_TEXT_COLUMNS}
    types |= {column: "boolean" for column in rows if column.endswith("_alert")}
    return rows.assign(**{column: rows[column].astype(kind) for column, kind in types.items()})


def _all_columns(root: Path, tables: Tables, wanted: list[str]) -> list[str]:
    """Return every column that a forecast has ever had, including the `wanted` ones.

    pandas takes a table's columns from its first file. So when there is a new column, each folder's first file is
    rewritten with all of them.
    """
    with open_outbox(root) as outbox:
        known_columns = json.loads(outbox.recall(_COLUMNS_KEY) or "[]")
    if set(wanted) <= set(known_columns):
        return known_columns
    for name, rows in _first_files(tables, EPISODES).items():
        tables.write(name, _widen(rows, _NEWER_TEXT_COLUMNS))
    first_forecasts = _first_files(tables, FORECAST)
    stored_columns = [column for rows in first_forecasts.values() for column in rows]
    columns = list(dict.fromkeys([*known_columns, *stored_columns, *wanted]))
    for name, rows in first_forecasts.items():
        tables.write(name, _widen(rows, columns))
    with open_outbox(root) as outbox:
        outbox.remember(_COLUMNS_KEY, json.dumps(columns))
    return columns


def _first_files(tables: Tables, table: str) -> dict[str, pd.DataFrame]:
    """Return the rows of the first file in each of a table's folders, by file name. Damaged files are left out."""
    first_in_folder = {PurePosixPath(name).parent: name for name in reversed(tables.sizes(table))}
    return {name: rows for name, rows in read_parts(tables, first_in_folder.values()).items() if rows is not None}
