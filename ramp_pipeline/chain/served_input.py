"""Raw data from a caller's own table."""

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
"""All but `farm` and the weather's variables."""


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
    power, outages = {}, {}
    weather: dict[tuple[str, str], pd.DataFrame] = {}
    for name, rows in table.groupby(table["farm"].astype(str)):
        if name not in farms:
            raise InputError(f"The input has an unknown farm, '{name}'. {suggest(name, farms)}")
        if not (readings := rows.loc[rows["time"].notna(), _POWER_COLUMNS]).empty:
            dated_mw = pd.Series(capacity_at(farms[name], readings["time"]), readings.index)
            defaults = {"capacity_mw": dated_mw, "interval_s": config.step.total_seconds()}
            numbers = readings.fillna(defaults).astype({"power_mw": float, "capacity_mw": float, "interval_s": int})
            signals = rows.loc[readings.index, list(SIGNALS.values())].dropna(axis=1, how="all").astype(float)
            power[name] = last_wins(numbers.join(signals), ["time"])
        weather |= _runs_by_source(farms[name], rows.dropna(subset=RUN_KEYS))
        others = rows[rows[["time", *RUN_KEYS]].isna().all(axis=1)]
        if len(stated := others.dropna(subset=["start", "end", "published", "event"], how="all")):
            outages[name] = _messages(farms[name], stated)
    return RawData(power, weather, outages)


def _messages(farm: Farm, rows: pd.DataFrame) -> pd.DataFrame:
    by_source = rows[_OUTAGE_COLUMNS].groupby(rows["source"].astype(object).fillna(source_name(1)).astype(str))
    joined = [join_messages([messages_from_frame(own, farm, "The input", str(source))]) for source, own in by_source]
    return in_order(pd.concat(joined))


def _runs_by_source(farm: Farm, rows: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    found = {}
    default = next(iter(farm.sources)) if len(farm.sources) == 1 else ""
    for source, runs in rows.groupby(rows["source"].astype(object).fillna(default)):
        if source not in farm.sources:
            raise InputError(f"'{farm.name}' has no weather source '{source}'. {suggest(source, farm.sources)}")
        variables = runs.drop(columns=["farm", "source", *RUN_KEYS, *_POWER_COLUMNS]).dropna(axis=1, how="all")
        found[farm.name, source] = last_wins(pd.concat([runs[RUN_KEYS], variables.astype(float)], axis=1), RUN_KEYS)
    return found
