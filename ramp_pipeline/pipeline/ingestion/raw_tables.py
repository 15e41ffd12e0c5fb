"""The raw tables: each month's rows from every file, with one row for each instant."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.months import month_of, month_of_interval
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.storage.tables import part_name

# This bounds the memory of a long backfill, and of a large fleet.
_FARM_MONTHS_AT_ONCE = 150


def in_batches(config: Config, months: list[str]) -> Iterator[list[str]]:
    """Split `months` into batches that are small enough to hold in memory for all the project's farms."""
    size = max(_FARM_MONTHS_AT_ONCE // len(config.farms), 1)
    return (months[first : first + size] for first in range(0, len(months), size))


def _make_partitions(table: str, kind: Kind, build: Build, months: list[str]) -> Iterator[Partition]:
    """Yield each month of a raw table, with a file for each farm that has rows in it."""
    # Every file has every source's variables, so that a folder reads as one table.
    columns = build.intake.columns(kind)
    to_month = month_of if kind == "weather" else month_of_interval
    for batch in in_batches(build.config, months):
        by_month_and_farm: dict[str, dict[str, list[pd.DataFrame]]] = {month: {} for month in batch}
        duplicates: Counter[str] = Counter()
        for feed in build.intake.feeds(kind):
            joined = build.intake.joined(feed, batch)
            if joined is None:
                continue
            rows, replaced_times = joined
            duplicates.update(to_month(replaced_times).tolist())
            stored = rows.reindex(columns=columns)
            if feed.source:
                stored = stored.assign(source=feed.source)
            for month, part in stored.groupby(to_month(rows[feed.keys[0]])):
                by_month_and_farm[month].setdefault(feed.farm, []).append(part)
        for month, farms in by_month_and_farm.items():
            files = {part_name(table, farm, month): pd.concat(frames) for farm, frames in farms.items()}
            yield Partition(month, files, {"rows": sum(map(len, files.values())), "duplicates": duplicates[month]})


def farm_names(config: Config) -> dict[str, Any]:
    """Return the settings of a raw table: only the farms' names. The keys for reading files count in its inputs."""
    return {"farms": [farm.name for farm in config.farms]}


def _raw_asset(table: str, kind: Kind) -> TableAsset:
    def key(build: Build, month: str) -> str:
        return build.intake.month_key(kind, month)

    return TableAsset(table, key, farm_names, partial(_make_partitions, table, kind))


RAW_POWER = _raw_asset("raw_power", "power")
RAW_NWP = _raw_asset("raw_nwp", "weather")
