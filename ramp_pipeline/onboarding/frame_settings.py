"""The settings that go with a caller's DataFrames, as the table of a `ramp.toml`."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd

from ramp_pipeline.config import format_duration
from ramp_pipeline.errors import ConfigError, InputError, suggest
from ramp_pipeline.onboarding.frame_reading import FeedFrame, Tables, split_sources, weather_folder
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.outage_frames import frames_folder
from ramp_pipeline.readers.power import SIGNALS


def farm_names(capacity_mw: Any) -> list[str]:
    if not isinstance(capacity_mw, Mapping) or not all(isinstance(name, str) for name in capacity_mw):
        raise ConfigError('capacity_mw has the capacity of each farm by name, such as {"wf1": 100}.')
    return list(capacity_mw)


def draft_settings(capacity_mw: Mapping[str, float], tables: Tables, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings`, with a farm for each capacity. `settings["farms"]` may give a farm further keys, by its name."""
    further = settings["farms"] if isinstance(settings.get("farms"), Mapping) else {}
    for name, keys in further.items():
        if name not in capacity_mw:
            raise ConfigError(f"The setting `farms` has an unknown farm, '{name}'. {suggest(name, capacity_mw)}")
        if not all(isinstance(each, Mapping) for each in (keys, *(keys[k] for k in ("power", "weather") if k in keys))):
            raise ConfigError('The setting `farms` holds dictionaries, such as {"wf1": {"weather": {"delay": "4h"}}}.')
    farms = [_draft_farm(name, capacity, tables, further.get(name, {})) for name, capacity in capacity_mw.items()]
    return as_plain({**settings, "farms": farms})


def _draft_farm(name: str, capacity_mw: float, tables: Tables, further: Mapping[str, Any]) -> dict[str, Any]:
    if (readings := tables["power"].get(name)) is None:
        raise InputError(f"The power table has no rows for '{name}'. Add them, or take it out of capacity_mw.")
    power = {"files": frames_folder(name, "power"), "time": "time", "column": "power_mw"}
    if readings.reindex(columns=["capacity_mw"]).notna().any(axis=None):
        power["capacity_column"] = "capacity_mw"
    power |= {key: column for key, column in SIGNALS.items() if column in readings}
    farm = {"name": name, "capacity_mw": capacity_mw, **further, "power": {**power, **further.get("power", {})}}
    farm["weather"] = None
    if (runs := tables["weather"].get(name)) is not None:
        farm["weather"] = [
            {"name": source, "files": weather_folder(name, source), "variables": _variables(rows)}
            | dict(further.get("weather", {}))
            for source, rows in split_sources(name, runs).items()
        ]
    return farm


def _variables(runs: pd.DataFrame) -> list[str]:
    """In a table of many farms or sources, a column may belong to the others."""
    return list(map(str, runs.drop(columns=RUN_KEYS).select_dtypes("number").dropna(axis=1, how="all")))


def note_intervals(table: dict[str, Any], feeds: Sequence[FeedFrame]) -> None:
    """Write each farm's interval into the table, since a few rows that come later cannot show their own."""
    intervals_s = {feed.farm.name: feed.rows["interval_s"].unique().tolist() for feed in feeds if feed.kind == "power"}
    for farm in table["farms"]:
        if len(found := intervals_s[farm["name"]]) == 1:
            farm["power"]["interval"] = format_duration(timedelta(seconds=found[0]))


def as_plain(value: Any) -> Any:
    """As TOML can hold it."""
    if isinstance(value, Mapping):
        return {key: as_plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return list(map(as_plain, value))
    if isinstance(value, timedelta):
        return format_duration(value)
    return value.item() if hasattr(value, "item") else value
