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
    size = max(_FARM_MONTHS_AT_ONCE // len(config.farms), 1)
    return (months[first : first + size] for first in range(0, len(months), size))


def _make(table: str, kind: Kind, build: Build, months: list[str]) -> Iterator[Partition]:
    # Every file has every source's variables, so that a folder reads as one table.
    columns, to_month = build.intake.columns(kind), month_of if kind == "weather" else month_of_interval
    for batch in in_batches(build.config, months):
        parts: dict[str, dict[str, list[pd.DataFrame]]] = {month: {} for month in batch}
        duplicates: Counter[str] = Counter()
        for feed in build.intake.feeds(kind):
            if (joined := build.intake.joined(feed, batch)) is None:
                continue
            rows, replaced = joined
            duplicates.update(to_month(replaced).tolist())
            stored = rows.reindex(columns=columns).assign(**({"source": feed.source} if feed.source else {}))
            for month, part in stored.groupby(to_month(rows[feed.keys[0]])):
                parts[month].setdefault(feed.farm, []).append(part)
        for month, farms in parts.items():
            files = {part_name(table, farm, month): pd.concat(frames) for farm, frames in farms.items()}
            yield Partition(month, files, {"rows": sum(map(len, files.values())), "duplicates": duplicates[month]})


def farm_names(config: Config) -> dict[str, Any]:
    """The only setting that a raw table depends on, beside those that shape its rows."""
    return {"farms": [farm.name for farm in config.farms]}


def _raw_asset(table: str, kind: Kind) -> TableAsset:
    def key(build: Build, month: str) -> str:
        return build.intake.month_key(kind, month)

    return TableAsset(table, key, farm_names, partial(_make, table, kind))


RAW_POWER = _raw_asset("raw_power", "power")
RAW_NWP = _raw_asset("raw_nwp", "weather")
RAW: dict[Kind, TableAsset] = {"power": RAW_POWER, "weather": RAW_NWP}
