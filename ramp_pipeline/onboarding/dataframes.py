"""Keep a caller's DataFrames as a project's files, so that they take the same path as any other input."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.learners.regressor_names import describe_estimator
from ramp_pipeline.methods.catalogue import check_config
from ramp_pipeline.onboarding.frame_reading import FeedFrame, read_frames, split_tables
from ramp_pipeline.onboarding.frame_settings import draft_settings, farm_names, note_intervals
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import CONFIG_FILE, Project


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
    tables = split_tables(farm_names(capacity_mw), power, weather, outages)
    table = draft_settings(capacity_mw, tables, {"name": folder.resolve().name, **settings})
    check_config(config := parse_section(Config, table, file="Project.create"))
    own = config.methods.get("scenarios", {})
    if hasattr(own.get("regressor"), "get_params"):
        name, params = describe_estimator(own["regressor"])
        table["methods"]["scenarios"] |= {"regressor": name, "regressor_params": params}
        check_config(config := parse_section(Config, table, file="Project.create"))
    feeds = read_frames(config, tables)
    note_intervals(table, feeds)
    _store(folder, feeds)
    with atomic(folder / CONFIG_FILE) as scratch:
        scratch.write_text(tomli_w.dumps(table), encoding="utf-8")


def add_rows(
    project: Project, power: pd.DataFrame | None, weather: pd.DataFrame | None, outages: pd.DataFrame | None = None
) -> None:
    tables = split_tables([farm.name for farm in project.config.farms], power, weather, outages)
    with lock(project.data, "intake"):
        _store(project.root, read_frames(project.config, tables))


def _store(root: Path, feeds: Sequence[FeedFrame]) -> None:
    """Add a numbered file to each feed's folder."""
    for feed in feeds:
        numbers = [int(file.stem) for file in (root / feed.folder).glob("*.parquet") if file.stem.isdecimal()]
        with atomic(root / feed.folder / f"{max(numbers, default=0) + 1}.parquet") as scratch:
            scratch.write_bytes(feed.content)
