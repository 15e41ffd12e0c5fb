"""Make the settings for a caller's DataFrames, as the nested dictionary that a `ramp.toml` would hold."""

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
    """Return the names in the argument `capacity_mw`, which must be a dictionary by farm."""
    if not isinstance(capacity_mw, Mapping) or not all(isinstance(name, str) for name in capacity_mw):
        raise ConfigError('capacity_mw has the capacity of each farm by name, such as {"wf1": 100}.')
    return list(capacity_mw)


def draft_settings(capacity_mw: Mapping[str, float], tables: Tables, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the caller's `settings` with a `farms` list added, which has an entry for each farm in `capacity_mw`.

    `settings["farms"]` may hold extra keys for a farm, by its name.
    """
    extra_by_farm = settings["farms"] if isinstance(settings.get("farms"), Mapping) else {}
    for name, extra_keys in extra_by_farm.items():
        if name not in capacity_mw:
            raise ConfigError(f"The setting `farms` has an unknown farm, '{name}'. {suggest(name, capacity_mw)}")
        if not _is_farm_table(extra_keys):
            raise ConfigError('The setting `farms` holds dictionaries, such as {"wf1": {"weather": {"delay": "4h"}}}.')
    farms = [_draft_farm(name, capacity, tables, extra_by_farm.get(name, {})) for name, capacity in capacity_mw.items()]
    return as_plain({**settings, "farms": farms})


def _is_farm_table(keys: Any) -> bool:
    """Return whether `keys` is a dictionary, and its `power` and `weather` are too where it has them."""
    if not isinstance(keys, Mapping):
        return False
    return all(isinstance(keys.get(feed, {}), Mapping) for feed in ("power", "weather"))


def _draft_farm(name: str, capacity_mw: float, tables: Tables, extra_keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return one farm's settings, which point to the folders where its DataFrames are stored."""
    readings = tables["power"].get(name)
    if readings is None:
        raise InputError(f"The power table has no rows for '{name}'. Add them, or take it out of capacity_mw.")
    power = {"files": frames_folder(name, "power"), "time": "time", "column": "power_mw"}
    if "capacity_mw" in readings and readings["capacity_mw"].notna().any():
        power["capacity_column"] = "capacity_mw"
    power |= {key: column for key, column in SIGNALS.items() if column in readings}
    power |= extra_keys.get("power", {})

    weather = None
    runs = tables["weather"].get(name)
    if runs is not None:
        weather = []
        for source, rows in split_sources(name, runs).items():
            keys = {"name": source, "files": weather_folder(name, source), "variables": _variables(rows)}
            weather.append({**keys, **extra_keys.get("weather", {})})
    return {"name": name, "capacity_mw": capacity_mw, **extra_keys, "power": power, "weather": weather}


def _variables(runs: pd.DataFrame) -> list[str]:
    """Return the names of the numeric columns that have values. An empty one belongs to another farm or source."""
    numeric = runs.drop(columns=RUN_KEYS).select_dtypes("number")
    return [str(column) for column in numeric.dropna(axis=1, how="all")]


def record_intervals(settings: dict[str, Any], feeds: Sequence[FeedFrame]) -> None:
    """Set each farm's `power.interval` in `settings`, if all its readings have the same interval.

    Rows that are added later may be too few to show their own spacing.
    """
    readings_by_farm = {feed.farm.name: feed.rows for feed in feeds if feed.kind == "power"}
    for farm in settings["farms"]:
        intervals_s = readings_by_farm[farm["name"]]["interval_s"].unique().tolist()
        if len(intervals_s) == 1:
            farm["power"]["interval"] = format_duration(timedelta(seconds=intervals_s[0]))


def as_plain(value: Any) -> Any:
    """Convert nested settings to types that TOML can hold.

    Keys whose value is None are dropped, durations become text, and NumPy's numbers become Python's.
    """
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, timedelta):
        return format_duration(value)
    return value.item() if hasattr(value, "item") else value
