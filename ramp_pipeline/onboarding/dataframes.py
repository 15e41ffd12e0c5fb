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
from ramp_pipeline.onboarding.frame_settings import draft_settings, farm_names, record_intervals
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
    """Write the tables and a `ramp.toml` that names them. Nothing is written if any table or setting is faulty."""
    if (folder / CONFIG_FILE).exists():
        raise ConfigError(f"{folder.resolve()} already holds a project. Open it and add to it, or name another folder.")
    tables = split_tables(farm_names(capacity_mw), power, weather, outages)
    toml_table = draft_settings(capacity_mw, tables, {"name": folder.resolve().name, **settings})
    config = _checked_config(toml_table)
    regressor = config.methods.get("scenarios", {}).get("regressor")
    if hasattr(regressor, "get_params"):
        # TOML cannot hold an estimator, so its class and its parameters are written instead.
        class_name, params = describe_estimator(regressor)
        toml_table["methods"]["scenarios"] |= {"regressor": class_name, "regressor_params": params}
        config = _checked_config(toml_table)
    feeds = read_frames(config, tables)
    record_intervals(toml_table, feeds)
    _store(folder, feeds)
    with atomic(folder / CONFIG_FILE) as scratch:
        scratch.write_text(tomli_w.dumps(toml_table), encoding="utf-8")


def add_rows(
    project: Project, power: pd.DataFrame | None, weather: pd.DataFrame | None, outages: pd.DataFrame | None = None
) -> None:
    """Check the tables, and store their rows as new files of the project's feeds."""
    tables = split_tables([farm.name for farm in project.config.farms], power, weather, outages)
    with lock(project.data, "intake"):
        _store(project.root, read_frames(project.config, tables))


def _checked_config(toml_table: dict[str, Any]) -> Config:
    config = parse_section(Config, toml_table, file="Project.create")
    check_config(config)
    return config


def _store(root: Path, feeds: Sequence[FeedFrame]) -> None:
    """Add a file to each feed's folder, numbered after those that are there, so that its rows replace theirs."""
    for feed in feeds:
        numbers = [int(file.stem) for file in (root / feed.folder).glob("*.parquet") if file.stem.isdecimal()]
        with atomic(root / feed.folder / f"{max(numbers, default=0) + 1}.parquet") as scratch:
            scratch.write_bytes(feed.content)
