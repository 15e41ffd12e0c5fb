"""Keep a caller's DataFrames as a project's files, so that they take the same path as any other input."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import tomli_w

from ramp_pipeline.config import Config, Farm, PowerSource, format_duration, parse_section
from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import ConfigError, InputError, reading_copy, suggest
from ramp_pipeline.methods.catalogue import check_config
from ramp_pipeline.readers.intervals import require_finer
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.outage_frames import as_file_rows, frames_folder, messages_from_frame
from ramp_pipeline.readers.outage_rows import TIMES
from ramp_pipeline.readers.power import SIGNALS, read_power
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import CONFIG_FILE, Project

log = logging.getLogger(__name__)
AnySource = TypeVar("AnySource", bound=Source)
_COLUMNS = {"power": ["time", "power_mw"], "weather": RUN_KEYS, "outages": ["start", "end"]}


def create_project(
    folder: Path,
    capacity_mw: Mapping[str, float],
    power: pd.DataFrame,
    weather: pd.DataFrame | None,
    settings: Mapping[str, Any],
    outages: pd.DataFrame | None = None,
) -> None:
    """Write the tables and a `ramp.toml` that names them. Nothing is written unless all of it is sound."""
    if (folder / CONFIG_FILE).exists():
        raise ConfigError(f"{folder.resolve()} already holds a project. Open it and add to it, or name another folder.")
    if not isinstance(capacity_mw, Mapping) or not all(isinstance(name, str) for name in capacity_mw):
        raise ConfigError('capacity_mw has the capacity of each farm by name, such as {"wf1": 100}.')
    tables = {"power": _by_farm("power", power, list(capacity_mw))}
    tables["weather"] = _by_farm("weather", weather, list(capacity_mw))
    tables["outages"] = _by_farm("outages", outages, list(capacity_mw))
    farms = []
    for name, capacity in capacity_mw.items():
        if name not in tables["power"]:
            raise InputError(f"The power table has no rows for '{name}'. Add them, or take it out of capacity_mw.")
        source = {"files": frames_folder(name, "power"), "time": "time", "column": "power_mw"}
        if tables["power"][name].reindex(columns=["capacity_mw"]).notna().any(axis=None):
            source["capacity_column"] = "capacity_mw"
        source |= {key: column for key, column in SIGNALS.items() if column in tables["power"][name]}
        farms.append({"name": name, "capacity_mw": capacity, "power": source})
        if (runs := tables["weather"].get(name)) is not None:
            # In a table of many farms, a column may belong to the others.
            variables = list(map(str, runs.drop(columns=RUN_KEYS).select_dtypes("number").dropna(axis=1, how="all")))
            farms[-1]["weather"] = [{"files": frames_folder(name, "weather"), "variables": variables}]
    table = _plain({"name": folder.resolve().name, **settings, "farms": farms})
    check_config(config := parse_section(Config, table, file="Project.create"))
    intervals = _store(folder, config, tables)
    for farm in table["farms"]:
        # A few rows that are added later cannot show their own interval.
        if len(found := intervals[farm["name"]]) == 1:
            farm["power"]["interval"] = format_duration(timedelta(seconds=found[0]))
    with atomic(folder / CONFIG_FILE) as scratch:
        scratch.write_text(tomli_w.dumps(table), encoding="utf-8")


def add_rows(
    project: Project, power: pd.DataFrame | None, weather: pd.DataFrame | None, outages: pd.DataFrame | None = None
) -> None:
    farms = [farm.name for farm in project.config.farms]
    tables = {"power": _by_farm("power", power, farms), "weather": _by_farm("weather", weather, farms)}
    tables["outages"] = _by_farm("outages", outages, farms)
    with lock(project.data, "intake"):
        _store(project.root, project.config, tables)


@contextmanager
def as_file(table: pd.DataFrame, what: str) -> Iterator[Path]:
    """The table as a temporary Parquet file. A reader's message about that file names `what` instead."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        try:
            _flat(table).to_parquet(path, index=False)
        except (pa.ArrowException, ValueError) as error:
            raise InputError(f"{what} cannot be stored ({error}). Give each column one name and one type.") from None
        with reading_copy(path, what):
            yield path


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as columns."""
    return table.reset_index(drop=not any(name and name not in table for name in table.index.names))


def _plain(value: Any) -> Any:
    """As TOML can hold it."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, timedelta):
        return format_duration(value)
    return value.item() if hasattr(value, "item") else value


def _by_farm(kind: str, table: pd.DataFrame | None, farms: list[str]) -> dict[str, pd.DataFrame]:
    if table is None:
        return {}
    table = _flat(table)
    if "farm" not in table and len(farms) == 1:
        table = table.assign(farm=farms[0])
    for column in ("farm", *_COLUMNS[kind]):
        if column not in table:
            hint = suggest(column, map(str, table.columns))
            hint = "Add the time at which each row became known." if column == "issue_time" else hint
            raise InputError(f"The {kind} table has no column '{column}'. {hint}")
    found = {}
    for name, rows in table.groupby(table["farm"].astype(str), dropna=False):
        if name not in farms:
            raise InputError(f"The {kind} table has an unknown farm, '{name}'. {suggest(str(name), farms)}")
        found[name] = rows.drop(columns="farm")
    return found


def _store(root: Path, config: Config, tables: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, list[int]]:
    """Add a numbered file to each feed's folder, once every table has been read without fault.

    Returns the seconds that each farm's readings cover.
    """
    contents, intervals = {}, {}
    if config.timezone != "UTC":
        _require_zones(tables, config.timezone)
    for farm in config.farms:
        if (rows := tables["power"].get(farm.name)) is not None:
            source, what = _source(farm, "power", farm.power_sources), f"The power of '{farm.name}'"
            rows = _with_signals(rows, source, what)
            if source.capacity_column:
                signals = [getattr(source, key) for key in SIGNALS if getattr(source, key)]
                rows = rows.reindex(columns=[*_COLUMNS["power"], source.capacity_column, *signals])
            elif (rows.reindex(columns=["capacity_mw"]).fillna(farm.capacity_mw) != farm.capacity_mw).any(axis=None):
                raise InputError(f"{what} has a new capacity. List it under capacity_changes in {CONFIG_FILE} instead.")
            with as_file(rows, what) as path:
                require_finer(read := read_power(path, source, farm.capacity_mw, config.step), config.step, what)
                contents[frames_folder(farm.name, "power")] = path.read_bytes()
            intervals[farm.name] = read["interval_s"].unique().tolist()
        if (rows := tables["weather"].get(farm.name)) is not None:
            with as_file(rows, f"The weather of '{farm.name}'") as path:
                read_weather(path, _source(farm, "weather", farm.weather))
                contents[frames_folder(farm.name, "weather")] = path.read_bytes()
        if (rows := tables["outages"].get(farm.name)) is not None:
            messages = messages_from_frame(rows, farm, "The outages table")
            contents[frames_folder(farm.name, "outages")] = as_file_rows(messages).to_parquet(index=False)
    for folder, content in contents.items():
        numbers = [int(file.stem) for file in (root / folder).glob("*.parquet") if file.stem.isdecimal()]
        with atomic(root / folder / f"{max(numbers, default=0) + 1}.parquet") as scratch:
            scratch.write_bytes(content)
    return intervals


def _with_signals(rows: pd.DataFrame, source: PowerSource, what: str) -> pd.DataFrame:
    """With an empty column for each of the farm's own signals that the source names and these rows lack."""
    for key, column in SIGNALS.items():
        if (named := getattr(source, key)) and named not in rows:
            rows = rows.assign(**{named: float("nan")})
        elif not named and column in rows and rows[column].notna().any():
            log.warning("%s has a column '%s', which is not used. Give Project.create that column too", what, column)
    return rows


def _require_zones(tables: Mapping[str, Mapping[str, pd.DataFrame]], timezone: str) -> None:
    for kind, by_farm in tables.items():
        for rows in by_farm.values():
            for column, time in (
                rows.filter(TIMES if kind == "outages" else ["time", *RUN_KEYS]).bfill().iloc[0].items()
            ):
                if pd.notna(parsed := pd.to_datetime(time, format="ISO8601", errors="coerce")) and not parsed.tz:
                    raise InputError(
                        f"The {kind} table's '{column}' has no zone, so it could be in UTC or in {timezone}. "
                        "Give it one, with tz_localize."
                    )


def _source(farm: Farm, kind: str, sources: Sequence[AnySource]) -> AnySource:
    for source in sources:
        if source.files == frames_folder(farm.name, kind):
            return source
    raise ConfigError(
        f"The {kind} of '{farm.name}' does not come from DataFrames. Add a file where {CONFIG_FILE} says."
    )
