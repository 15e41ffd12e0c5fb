"""Read a caller's DataFrames with the readers of files, for a project and for `RampForecaster` alike."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import Config, Farm, PowerSource, WeatherSource
from ramp_pipeline.errors import ConfigError, InputError, reading_copy, suggest
from ramp_pipeline.history.past import RawData
from ramp_pipeline.quality.listed_periods import apply_periods
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.intervals import require_finer
from ramp_pipeline.readers.joining import POWER_KEYS, RUN_KEYS, describe_losses, join
from ramp_pipeline.readers.outage_frames import as_file_rows, frames_folder, messages_from_frame
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_rows import TIMES
from ramp_pipeline.readers.power import SIGNALS, read_power
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.storage.project import CONFIG_FILE

log = logging.getLogger(__name__)
_REQUIRED_COLUMNS = {"power": ["time", "power_mw"], "weather": RUN_KEYS, "outages": ["start", "end"]}
Tables = Mapping[str, Mapping[str, pd.DataFrame]]
"""A caller's rows, first by kind (`power`, `weather` or `outages`) and then by farm."""


@dataclass(frozen=True)
class FeedFrame:
    """The rows that a caller gave for one feed: a farm's power, its outages, or one of its weather sources."""

    kind: str
    farm: Farm
    rows: pd.DataFrame
    """The rows after reading, as they would come from a file."""
    folder: str
    """Where a project keeps this feed's files, relative to its root."""
    content: bytes
    """The rows as a Parquet file, for a project to keep in `folder`."""
    source: str = ""
    """The name of a weather source."""


def split_tables(
    farms: list[str], power: pd.DataFrame | None, weather: pd.DataFrame | None, outages: pd.DataFrame | None
) -> Tables:
    """Check that each table has its columns and names only these farms, and split it by farm."""
    given = {"power": power, "weather": weather, "outages": outages}
    return {kind: _by_farm(kind, table, farms) for kind, table in given.items()}


def weather_folder(farm: str, source: str | None) -> str:
    """Return the folder, relative to the project, that keeps the DataFrames of one weather source."""
    return frames_folder(farm, f"weather_{source}" if source else "weather")


def split_sources(farm: str, runs: pd.DataFrame) -> dict[str | None, pd.DataFrame]:
    """Split a farm's weather by its `source` column. If no source is named, all rows are under the key None."""
    if "source" not in runs or runs["source"].isna().all():
        return {None: runs.drop(columns="source", errors="ignore")}
    if runs["source"].isna().any():
        raise InputError(f"Some weather rows of '{farm}' have no `source`. Name it in all of them, or in none.")
    return {str(name): rows.drop(columns="source") for name, rows in runs.groupby(runs["source"].astype(str))}


def read_frames(config: Config, tables: Tables) -> list[FeedFrame]:
    """Read every feed for which the tables have rows. A fault in any of them raises an error."""
    if config.timezone != "UTC":
        _require_zones(tables, config.timezone)
    feeds = []
    for farm in config.farms:
        readings = tables["power"].get(farm.name)
        if readings is not None:
            feeds.append(_read_power(config, farm, readings))
        runs = tables["weather"].get(farm.name)
        if runs is not None:
            # A source that was set up with no name takes all the rows, and its reader refuses a mixture.
            is_unnamed = any(source.files == weather_folder(farm.name, None) for source in farm.weather)
            runs_by_source = {None: runs} if is_unnamed else split_sources(farm.name, runs)
            feeds += [_read_weather(farm, name, rows) for name, rows in runs_by_source.items()]
        outages = tables["outages"].get(farm.name)
        if outages is not None:
            messages = messages_from_frame(outages, farm, "The outages table")
            content = as_file_rows(messages).to_parquet(index=False)
            feeds.append(FeedFrame("outages", farm, messages, frames_folder(farm.name, "outages"), content))
    return feeds


def as_raw_data(feeds: Sequence[FeedFrame]) -> RawData:
    """Sort each feed's rows and keep one for each instant, as a project does. Rows that are dropped are logged."""
    power = {}
    outages = {}
    weather: dict[tuple[str, str], pd.DataFrame] = {}
    for feed in feeds:
        farm = feed.farm.name
        if feed.kind == "outages":
            outages[farm] = join_messages([feed.rows])
            continue
        if feed.kind == "power":
            readings = apply_periods(feed.rows, feed.farm, are_fractions=False)
            power[farm], replaced = join([readings], POWER_KEYS)
        else:
            weather[farm, feed.source], replaced = join([feed.rows], RUN_KEYS)
        for note in describe_losses({"the table": Facts.of(feed.rows)}, len(replaced)):
            log.warning("The %s of '%s': %s", feed.kind, farm, note)
    return RawData(power, weather, outages)


def _read_power(config: Config, farm: Farm, rows: pd.DataFrame) -> FeedFrame:
    """Read one farm's readings with the reader of power files."""
    folder = frames_folder(farm.name, "power")
    subject = f"The power of '{farm.name}'"
    source = next((source for source in farm.power_sources if source.files == folder), None)
    if not source:
        raise _not_from_frames(subject)
    rows = _with_signals(rows, source, subject)
    if source.capacity_column:
        signal_columns = [getattr(source, key) for key in SIGNALS if getattr(source, key)]
        rows = rows.reindex(columns=[*_REQUIRED_COLUMNS["power"], source.capacity_column, *signal_columns])
    else:
        stated_capacity_mw = rows.reindex(columns=["capacity_mw"]).fillna(farm.capacity_mw)
        if (stated_capacity_mw != farm.capacity_mw).any(axis=None):
            raise InputError(f"{subject} has a new capacity. List it under capacity_changes in {CONFIG_FILE} instead.")
    with as_file(rows, subject) as path:
        readings = read_power(path, source, farm.capacity_mw, config.step)
        require_finer(readings, config.step, subject)
        return FeedFrame("power", farm, readings, folder, path.read_bytes())


def _read_weather(farm: Farm, given_name: str | None, runs: pd.DataFrame) -> FeedFrame:
    """Read one source's runs with the reader of weather files. `given_name` is from the table's `source` column."""
    name, source = _weather_source(farm, given_name)
    # In a table of many farms or sources, an empty column belongs to the others.
    is_required = runs.columns.isin([*RUN_KEYS, *(source.variables or ())])
    runs = runs.loc[:, runs.notna().any() | is_required]
    subject = f"The weather of '{farm.name}'"
    if given_name:
        subject += f" from '{name}'"
    with as_file(runs, subject) as path:
        return FeedFrame("weather", farm, read_weather(path, source), str(source.files), path.read_bytes(), name)


def _weather_source(farm: Farm, given_name: str | None) -> tuple[str, WeatherSource]:
    """Return the name and settings of the source that these rows are for. With one source, no name need be given."""
    candidates = {
        name: source
        for name, source in farm.sources.items()
        if source.files in (weather_folder(farm.name, None), weather_folder(farm.name, name))
    }
    if not farm.sources:
        raise ConfigError(
            f"The weather of '{farm.name}' does not come from DataFrames: it was set up with none. "
            f"Leave its rows out, or else name a source in {CONFIG_FILE}, or fit again with them."
        )
    if not candidates:
        raise _not_from_frames(f"The weather of '{farm.name}'")
    if given_name is not None and given_name in candidates:
        return given_name, candidates[given_name]
    if len(candidates) == 1 and given_name is None:
        return next(iter(candidates.items()))
    if given_name is None:
        raise InputError(f"The weather of '{farm.name}' needs a column `source`, with one of: {', '.join(candidates)}.")
    raise InputError(f"'{farm.name}' has no weather source '{given_name}'. {suggest(given_name, candidates)}")


def _not_from_frames(subject: str) -> ConfigError:
    return ConfigError(f"{subject} does not come from DataFrames. Add a file where {CONFIG_FILE} says.")


@contextmanager
def as_file(table: pd.DataFrame, subject: str) -> Iterator[Path]:
    """Write the table to a temporary Parquet file, and yield its path.

    A reader's error about that file names `subject`, such as "The forecast", in place of the path.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        try:
            _with_index_as_columns(table).to_parquet(path, index=False)
        except (pa.ArrowException, ValueError) as error:
            raise InputError(f"{subject} cannot be stored ({error}). Give each column one name and one type.") from None
        with reading_copy(path, subject):
            yield path


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Move a named index into the columns. An index that has no name, or that repeats columns, is dropped."""
    has_new_name = any(name and name not in table for name in table.index.names)
    return table.reset_index(drop=not has_new_name)


def _by_farm(kind: str, table: pd.DataFrame | None, farms: list[str]) -> dict[str, pd.DataFrame]:
    """Check one table, and return its rows by farm, without the column `farm`."""
    if table is None:
        return {}
    required = ["farm", *_REQUIRED_COLUMNS[kind]]
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The {kind} table must be a pandas DataFrame with the columns {', '.join(required)}, "
            f"but is of type {type(table).__name__}."
        )
    repeated = table.columns[table.columns.duplicated()]
    if len(repeated):
        raise InputError(f"The {kind} table has two columns '{repeated[0]}'. Give each column one name and one type.")
    table = _with_index_as_columns(table)
    if "farm" not in table and len(farms) == 1:
        table = table.assign(farm=farms[0])
    for column in required:
        if column not in table:
            if column == "issue_time":
                hint = "Add the time at which each row became known."
            else:
                hint = suggest(column, map(str, table.columns))
            raise InputError(f"The {kind} table has no column '{column}'. {hint}")
    rows_by_farm = {}
    for name, rows in table.groupby(table["farm"].astype(str), dropna=False):
        if name not in farms:
            raise InputError(f"The {kind} table has an unknown farm, '{name}'. {suggest(str(name), farms)}")
        rows_by_farm[name] = rows.drop(columns="farm")
    return rows_by_farm


def _with_signals(rows: pd.DataFrame, source: PowerSource, subject: str) -> pd.DataFrame:
    """Add an empty column for each signal, such as `limit_mw`, that the source expects and these rows lack.

    A signal that the rows have and the source does not expect gets a warning.
    """
    for key, usual_column in SIGNALS.items():
        expected_column = getattr(source, key)
        if expected_column and expected_column not in rows:
            rows = rows.assign(**{expected_column: float("nan")})
        elif not expected_column and usual_column in rows and rows[usual_column].notna().any():
            message = "%s has a column '%s', which is not used. Give it to Project.create or to fit too"
            log.warning(message, subject, usual_column)
    return rows


def _require_zones(tables: Tables, timezone: str) -> None:
    """Refuse times with no zone, which are ambiguous once the project has a `timezone` other than UTC."""
    for kind, rows_by_farm in tables.items():
        time_columns = TIMES if kind == "outages" else ["time", *RUN_KEYS]
        for rows in rows_by_farm.values():
            first_times = rows.filter(time_columns).bfill().iloc[0]
            for column, time in first_times.items():
                parsed = pd.to_datetime(time, format="ISO8601", errors="coerce")
                if pd.notna(parsed) and not parsed.tz:
                    raise InputError(
                        f"The {kind} table's '{column}' has no zone, so it could be in UTC or in {timezone}. "
                        "Give it one, with tz_localize."
                    )
