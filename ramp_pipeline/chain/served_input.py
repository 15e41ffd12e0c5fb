"""Read the input of a served model: one table that holds power readings, weather runs and outage messages."""

import pandas as pd

from ramp_pipeline.config import Config, Farm
from ramp_pipeline.errors import InputError, suggest
from ramp_pipeline.history.past import RawData, last_wins
from ramp_pipeline.quality.listed_periods import capacity_at
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.outage_frames import messages_from_frame
from ramp_pipeline.readers.outage_joining import in_order, join_messages
from ramp_pipeline.readers.outage_rows import FILE_COLUMNS, source_name
from ramp_pipeline.readers.power import SIGNALS

_POWER_COLUMNS = ["time", "power_mw", "capacity_mw", "interval_s"]
_OUTAGE_COLUMNS = [*FILE_COLUMNS, "part_mw"]
INPUT_COLUMNS = list(dict.fromkeys([*_POWER_COLUMNS, "source", *RUN_KEYS, *SIGNALS.values(), *_OUTAGE_COLUMNS]))
"""Every column that the input may have, apart from `farm` and the weather's variables."""


def raw_from_frame(config: Config, table: pd.DataFrame) -> RawData:
    """Split one table of power, weather and outage rows, each with its `farm`.

    A power row has `time`, the interval's end, and `power_mw`. It may add `capacity_mw`, `available_mw`,
    `limit_mw`, `possible_mw`, and `interval_s` where readings are finer than the step. A weather row has
    `issue_time`, `valid_time`, the variables and, where the farm has several sources, `source`. An outage row has
    the columns of an outage file, and may add `part_mw` and `source`. Times with no zone are UTC.
    """
    for column in ("farm", *(["power_mw"] if "time" in table else RUN_KEYS)):
        if column not in table:
            raise InputError(f"The input has no column '{column}'. {suggest(column, map(str, table.columns))}")
    table = table.reset_index(drop=True).reindex(columns=list(dict.fromkeys([*table.columns, *INPUT_COLUMNS])))
    for column in ("time", *RUN_KEYS):
        table[column] = pd.to_datetime(table[column], utc=True, format="ISO8601").dt.as_unit("us")
    farms = {farm.name: farm for farm in config.farms}
    power = {}
    outages = {}
    weather: dict[tuple[str, str], pd.DataFrame] = {}
    for name, rows in table.groupby(table["farm"].astype(str)):
        if name not in farms:
            raise InputError(f"The input has an unknown farm, '{name}'. {suggest(name, farms)}")
        if rows["time"].notna().any():
            power[name] = _readings(config, farms[name], rows)
        weather |= _runs_by_source(farms[name], rows.dropna(subset=RUN_KEYS))
        other_rows = rows[rows[["time", *RUN_KEYS]].isna().all(axis=1)]
        outage_rows = other_rows.dropna(subset=["start", "end", "published", "event"], how="all")
        if len(outage_rows):
            outages[name] = _messages(farms[name], outage_rows)
    return RawData(power, weather, outages)


def _readings(config: Config, farm: Farm, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the power rows among one farm's `rows`. A missing capacity or interval comes from the settings."""
    readings = rows.loc[rows["time"].notna(), _POWER_COLUMNS]
    configured_mw = pd.Series(capacity_at(farm, readings["time"]), readings.index)
    readings = readings.fillna({"capacity_mw": configured_mw, "interval_s": config.step.total_seconds()})
    readings = readings.astype({"power_mw": float, "capacity_mw": float, "interval_s": int})
    signals = rows.loc[readings.index, list(SIGNALS.values())].dropna(axis=1, how="all").astype(float)
    return last_wins(readings.join(signals), ["time"])


def _messages(farm: Farm, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one farm's outage rows as a table of messages. Rows that name no source belong to the first one."""
    sources = rows["source"].astype(object).fillna(source_name(1)).astype(str)
    tables = []
    for source, source_rows in rows[_OUTAGE_COLUMNS].groupby(sources):
        messages = messages_from_frame(source_rows, farm, "The input", str(source))
        tables.append(join_messages([messages]))
    return in_order(pd.concat(tables))


def _runs_by_source(farm: Farm, rows: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """Split one farm's weather rows by farm and source. Rows need name no source if the farm has only one."""
    by_source = {}
    default = next(iter(farm.sources)) if len(farm.sources) == 1 else ""
    for source, runs in rows.groupby(rows["source"].astype(object).fillna(default)):
        if source not in farm.sources:
            raise InputError(f"'{farm.name}' has no weather source '{source}'. {suggest(source, farm.sources)}")
        variables = runs.drop(columns=["farm", "source", *RUN_KEYS, *_POWER_COLUMNS]).dropna(axis=1, how="all")
        by_source[farm.name, source] = last_wins(pd.concat([runs[RUN_KEYS], variables.astype(float)], axis=1), RUN_KEYS)
    return by_source
