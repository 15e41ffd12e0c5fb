"""The forecasts that were issued, and their episodes: a file for each target and day, to which rows are only added."""

import json
import logging
from collections.abc import Callable, Iterable, Sequence
from itertools import count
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
_LATER_TEXTS = ["why", "cause"]  # the episodes' columns that earlier releases lack
_COLUMNS = "columns/3"  # numbered anew with each of those, so that the first files are widened once more
# What gives a forecast's columns their meaning.
_TERMS = {"step", "horizon", "ramp", "named_rules", "quantiles"}
_Day = dict[str, pa.Table | None]
"""One target's files of one day, by name. None stands for a damaged one."""


def terms_of(config: Config) -> str:
    return config.model_dump_json(include=_TERMS)


def day_of(name: str) -> str:
    """The day of issue in a file's name, as `20210310`."""
    return PurePosixPath(name).name[:8]


def archive(root: Path, tables: Tables, made_under: Config, table: pd.DataFrame, episodes: pd.DataFrame) -> None:
    """Store one issue time. Other numbers for a time that is already stored become its next `revision`."""
    time, version = table["issue_time"].iloc[0], table["model_version"].iloc[0]
    with lock(root / "data", "archive"):
        with open_outbox(root) as outbox:
            outbox.remember(f"terms/{version}", terms_of(made_under))
        columns = _all_columns(root, tables, list(_with_revision(table[:0], 1, after="status")))
        days = {target: _read_day(tables, FORECAST, target, time) for target in table["target"].unique()}
        stored = _at((part for day in days.values() for part in day.values()), time)
        revision = int(stored["revision"].max()) if len(stored) else 1
        latest = dict(iter(stored[stored["revision"] == revision].groupby("target")))
        if any(not _same(_revision(rows, revision), table[table["target"] == name]) for name, rows in latest.items()):
            revision, latest = revision + 1, {}
        forecasts = _by_target(_widen(_with_revision(table, revision, after="status"), columns))
        found = _by_target(_with_revision(episodes, revision, after="why"))
        for target in [target for target in days if target not in latest]:
            # Episodes go first, so that a forecast is never stored without them.
            _add(tables, EPISODES, target, time, _read_day(tables, EPISODES, target, time), found(target), revision)
            _add(tables, FORECAST, target, time, days[target], forecasts(target), revision)


def _with_revision(rows: pd.DataFrame, revision: int, after: str) -> pd.DataFrame:
    """In the place that release 0.2 gave it."""
    names = list(rows)
    names.insert(names.index(after) + 1 if after in names else len(names), "revision")
    return rows.assign(revision=revision)[names]


def _by_target(rows: pd.DataFrame) -> Callable[[str], pa.Table]:
    whole, places = as_arrow(rows).combine_chunks(), rows.groupby("target").indices
    return lambda target: whole.take(places.get(target, np.arange(0)))


def read_issued(tables: Tables, targets: Sequence[str], table: str, issue_time: pd.Timestamp) -> pd.DataFrame:
    """These targets' rows of the `forecast` or `episodes` table in the last revision of one issue time."""

    def read(name: str) -> pd.DataFrame:
        days = (_read_day(tables, name, target, issue_time) for target in targets)
        return _at((rows for day in days for rows in day.values()), issue_time)

    forecast = read(FORECAST)
    revision = forecast["revision"].max()
    if table == FORECAST:
        return _revision(forecast, revision)
    episodes = read(EPISODES)
    return episode_table(episodes[episodes["revision"] == revision].to_dict("records"))


def read_recent(tables: Tables, target: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """One target's forecasts that were issued on these days, as they first went out."""
    days = (_read_day(tables, FORECAST, target, day) for day in pd.date_range(first.floor("D"), last))
    parts = [rows.to_pandas() for day in days for rows in day.values() if rows is not None]
    return pd.concat(parts).drop_duplicates(["issue_time", "valid_time"]) if parts else pd.DataFrame()


def read_parts(tables: Tables, names: Iterable[str]) -> dict[str, pd.DataFrame | None]:
    """Each file's rows, or None for a damaged one, which is left as it is."""
    parts = {name: _read_part(tables, name) for name in names}
    return {name: None if rows is None else rows.to_pandas(use_threads=False) for name, rows in parts.items()}


def _read_part(tables: Tables, name: str) -> pa.Table | None:
    try:
        rows = tables.read_arrow(name)
    except DamagedFile:
        log.warning("The archive's file %s cannot be read, and is passed over. Restore it from a backup.", name)
        return None
    if "revision" not in rows.column_names:
        return rows.append_column("revision", pa.repeat(1, len(rows)))
    return rows.set_column(rows.column_names.index("revision"), "revision", rows["revision"].fill_null(1).cast("int64"))


def issued_under(root: Path, config: Config, version: str) -> Config:
    """The project's settings, with the step, horizon and rules that a version forecast by."""
    with open_outbox(root) as outbox:
        return config.with_stored(outbox.recall(f"terms/{version}"))


def _read_day(tables: Tables, table: str, target: str, time: pd.Timestamp) -> _Day:
    folder = str(PurePosixPath(part_name(table, target, f"{time:%Y-%m}")).parent)
    return {name: _read_part(tables, name) for name in tables.sizes(folder) if day_of(name) == f"{time:%Y%m%d}"}


def _is_at(rows: pa.Table, time: pd.Timestamp) -> np.ndarray:
    return rows["issue_time"].to_numpy() == time.to_datetime64()


def _at(parts: Iterable[pa.Table | None], time: pd.Timestamp) -> pd.DataFrame:
    found = [rows.filter(at).to_pandas() for rows in parts if rows is not None and (at := _is_at(rows, time)).any()]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame({"target": [], "revision": []})


def _revision(rows: pd.DataFrame, revision: int) -> pd.DataFrame:
    """One revision as it was issued, without the columns that only other models fill."""
    rows = rows[rows["revision"] == revision].drop(columns="revision").dropna(axis=1, how="all")
    rows = rows.astype({column: bool for column in rows if column.endswith("_alert")})
    return rows.reset_index(drop=True)


def _add(tables: Tables, table: str, target: str, time: pd.Timestamp, day: _Day, rows: pa.Table, revision: int) -> None:
    names = (part_name(table, target, f"{time:%Y-%m}", f"{time:%Y%m%d}{f'-{n}' if n else ''}") for n in count())
    name = next(name for name in names if name not in day or day[name] is not None)
    if (before := day.get(name)) is not None:
        # Only episodes can clash: those of a forecast that a kill kept from being stored.
        clashes = _is_at(before, time) & (before["revision"].to_numpy() == revision)
        if not len(rows) and not clashes.any():
            return
        rows = pa.concat_tables([before.filter(~clashes), rows], promote_options="permissive")
    tables.write(name, rows)


def _widen(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Add empty columns, of the types that they have where they are filled."""
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *columns])))
    types = {column: "str" for column in rows if column in _LATER_TEXTS}
    types |= {column: "boolean" for column in rows if column.endswith("_alert")}
    return rows.assign(**{column: rows[column].astype(kind) for column, kind in types.items()})


def _all_columns(root: Path, tables: Tables, wanted: list[str]) -> list[str]:
    """Every column that a forecast has had. pandas takes a folder's from its first file, so those files get all."""
    with open_outbox(root) as outbox:
        known = json.loads(outbox.recall(_COLUMNS) or "[]")
    if set(wanted) <= set(known):
        return known
    for table in (EPISODES, FORECAST):
        firsts = {PurePosixPath(name).parent: name for name in reversed(tables.sizes(table))}
        parts = {name: rows for name, rows in read_parts(tables, firsts.values()).items() if rows is not None}
        stored = [column for rows in parts.values() for column in rows]
        columns = list(dict.fromkeys([*known, *stored, *wanted])) if table == FORECAST else _LATER_TEXTS
        for name, rows in parts.items():
            tables.write(name, _widen(rows, columns))
    with open_outbox(root) as outbox:
        outbox.remember(_COLUMNS, json.dumps(columns))
    return columns


def _same(stored: pd.DataFrame, rows: pd.DataFrame) -> bool:
    return stored.sort_index(axis=1).equals(rows.dropna(axis=1, how="all").sort_index(axis=1).reset_index(drop=True))
