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
_COLUMNS = {"power": ["time", "power_mw"], "weather": RUN_KEYS, "outages": ["start", "end"]}
Tables = Mapping[str, Mapping[str, pd.DataFrame]]
"""By kind, which is `power`, `weather` or `outages`, and then by farm."""


@dataclass(frozen=True)
class FeedFrame:
    """One farm's power, outages or weather source."""

    kind: str
    farm: Farm
    rows: pd.DataFrame
    """As its reader gives them."""
    folder: str
    content: bytes
    """The Parquet file that a project keeps in `folder`."""
    source: str = ""
    """The name of a weather source."""


def split_tables(
    farms: list[str], power: pd.DataFrame | None, weather: pd.DataFrame | None, outages: pd.DataFrame | None
) -> Tables:
    given = {"power": power, "weather": weather, "outages": outages}
    return {kind: _by_farm(kind, table, farms) for kind, table in given.items()}


def weather_folder(farm: str, source: str | None) -> str:
    return frames_folder(farm, f"weather_{source}" if source else "weather")


def split_sources(farm: str, runs: pd.DataFrame) -> dict[str | None, pd.DataFrame]:
    """A farm's weather by its `source` column, or under None if that names none."""
    if "source" not in runs or runs["source"].isna().all():
        return {None: runs.drop(columns="source", errors="ignore")}
    if runs["source"].isna().any():
        raise InputError(f"Some weather rows of '{farm}' have no `source`. Name it in all of them, or in none.")
    return {str(name): rows.drop(columns="source") for name, rows in runs.groupby(runs["source"].astype(str))}


def read_frames(config: Config, tables: Tables) -> list[FeedFrame]:
    """Every feed that the tables have rows for. A fault in any of them is an error."""
    if config.timezone != "UTC":
        _require_zones(tables, config.timezone)
    feeds = []
    for farm in config.farms:
        if (rows := tables["power"].get(farm.name)) is not None:
            feeds.append(_read_power(config, farm, rows))
        if (rows := tables["weather"].get(farm.name)) is not None:
            # A source that was set up with no name takes all the rows, and its reader refuses a mixture.
            is_unnamed = any(source.files == weather_folder(farm.name, None) for source in farm.weather)
            sources = {None: rows} if is_unnamed else split_sources(farm.name, rows)
            feeds += [_read_weather(farm, name, runs) for name, runs in sources.items()]
        if (rows := tables["outages"].get(farm.name)) is not None:
            messages = messages_from_frame(rows, farm, "The outages table")
            content = as_file_rows(messages).to_parquet(index=False)
            feeds.append(FeedFrame("outages", farm, messages, frames_folder(farm.name, "outages"), content))
    return feeds


def as_raw_data(feeds: Sequence[FeedFrame]) -> RawData:
    """The rows as a project takes them in: in order, and one for each instant. Any that are left out are logged."""
    power, outages = {}, {}
    weather: dict[tuple[str, str], pd.DataFrame] = {}
    for feed in feeds:
        farm = feed.farm.name
        if feed.kind == "outages":
            outages[farm] = join_messages([feed.rows])
            continue
        if feed.kind == "power":
            power[farm], replaced = join([apply_periods(feed.rows, feed.farm, are_fractions=False)], POWER_KEYS)
        else:
            weather[farm, feed.source], replaced = join([feed.rows], RUN_KEYS)
        for note in describe_losses({"the table": Facts.of(feed.rows)}, len(replaced)):
            log.warning("The %s of '%s': %s", feed.kind, farm, note)
    return RawData(power, weather, outages)


def _read_power(config: Config, farm: Farm, rows: pd.DataFrame) -> FeedFrame:
    folder, what = frames_folder(farm.name, "power"), f"The power of '{farm.name}'"
    if not (source := next((each for each in farm.power_sources if each.files == folder), None)):
        raise _not_from_frames(what)
    rows = _with_signals(rows, source, what)
    if source.capacity_column:
        signals = [getattr(source, key) for key in SIGNALS if getattr(source, key)]
        rows = rows.reindex(columns=[*_COLUMNS["power"], source.capacity_column, *signals])
    elif (rows.reindex(columns=["capacity_mw"]).fillna(farm.capacity_mw) != farm.capacity_mw).any(axis=None):
        raise InputError(f"{what} has a new capacity. List it under capacity_changes in {CONFIG_FILE} instead.")
    with as_file(rows, what) as path:
        require_finer(read := read_power(path, source, farm.capacity_mw, config.step), config.step, what)
        return FeedFrame("power", farm, read, folder, path.read_bytes())


def _read_weather(farm: Farm, given_name: str | None, runs: pd.DataFrame) -> FeedFrame:
    name, source = _weather_source(farm, given_name)
    # In a table of many farms or sources, a column may belong to the others.
    runs = runs.loc[:, runs.notna().any() | runs.columns.isin([*RUN_KEYS, *(source.variables or ())])]
    with as_file(runs, f"The weather of '{farm.name}'" + (f" from '{name}'" if given_name else "")) as path:
        return FeedFrame("weather", farm, read_weather(path, source), str(source.files), path.read_bytes(), name)


def _weather_source(farm: Farm, given_name: str | None) -> tuple[str, WeatherSource]:
    """The farm's source that takes the rows of this name. A farm's only source needs none."""
    known = {
        name: source
        for name, source in farm.sources.items()
        if source.files in (weather_folder(farm.name, None), weather_folder(farm.name, name))
    }
    if not farm.sources:
        raise ConfigError(
            f"The weather of '{farm.name}' does not come from DataFrames: it was set up with none. "
            f"Leave its rows out, or else name a source in {CONFIG_FILE}, or fit again with them."
        )
    if not known:
        raise _not_from_frames(f"The weather of '{farm.name}'")
    if given_name is not None and given_name in known:
        return given_name, known[given_name]
    if len(known) == 1 and given_name is None:
        return next(iter(known.items()))
    if given_name is None:
        raise InputError(f"The weather of '{farm.name}' needs a column `source`, with one of: {', '.join(known)}.")
    raise InputError(f"'{farm.name}' has no weather source '{given_name}'. {suggest(given_name, known)}")


def _not_from_frames(what: str) -> ConfigError:
    return ConfigError(f"{what} does not come from DataFrames. Add a file where {CONFIG_FILE} says.")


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


def _by_farm(kind: str, table: pd.DataFrame | None, farms: list[str]) -> dict[str, pd.DataFrame]:
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The {kind} table must be a pandas DataFrame with the columns {', '.join(['farm', *_COLUMNS[kind]])}, "
            f"but is of type {type(table).__name__}."
        )
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise InputError(f"The {kind} table has two columns '{repeated[0]}'. Give each column one name and one type.")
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


def _with_signals(rows: pd.DataFrame, source: PowerSource, what: str) -> pd.DataFrame:
    """With an empty column for each of the farm's own signals that the source names and these rows lack."""
    for key, column in SIGNALS.items():
        if (named := getattr(source, key)) and named not in rows:
            rows = rows.assign(**{named: float("nan")})
        elif not named and column in rows and rows[column].notna().any():
            log.warning(
                "%s has a column '%s', which is not used. Give it to Project.create or to fit too", what, column
            )
    return rows


def _require_zones(tables: Tables, timezone: str) -> None:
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
