"""A scorecard as Parquet: its monthly tallies in one table, and each part in a table beside that."""

from collections.abc import Collection

import pandas as pd

from ramp_pipeline.storage.tables import Tables, part_name, partition_of
from ramp_pipeline.verification.scorecard import PARTS, Scorecard


def part_tables(table: str) -> tuple[str, ...]:
    return tuple(f"{table}_{part}" for part in PARTS)


def scorecard_files(table: str, card: Scorecard) -> dict[str, pd.DataFrame]:
    """Every table has a file for each target and month, even where that has no rows."""
    tallies = card.tallies
    frames = {table: tallies} | {
        name: getattr(card, part) for name, part in zip(part_tables(table), PARTS, strict=True)
    }
    files, partitions = {}, tallies.groupby(["target", "month"]).indices
    for name, frame in frames.items():
        rows, stored = frame.groupby(["target", "month"]).indices, frame.drop(columns="month")
        for target, month in partitions:
            files[part_name(name, target, month)] = stored.take(rows.get((target, month), []))
    return files


def read_with_months(tables: Tables, table: str, files: Collection[str]) -> pd.DataFrame:
    """The rows of those among `files` that belong to `table`."""
    parts = [tables.read([name]).assign(month=partition_of(name)[1]) for name in files if name.startswith(f"{table}/")]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def read_scorecard(tables: Tables, table: str, files: Collection[str]) -> Scorecard | None:
    """None where nothing was scored."""
    card = Scorecard(*(read_with_months(tables, name, files) for name in part_tables(table)))
    return card if len(card.days) and card.days["n"].any() else None
