"""A scorecard as Parquet: its monthly tallies in one table, and each part in a table beside that."""

from collections.abc import Collection

import pandas as pd

from ramp_pipeline.storage.tables import Tables, part_name, partition_of
from ramp_pipeline.verification.scorecard import PARTS, Scorecard


def part_tables(table: str) -> tuple[str, ...]:
    """Return the names of the tables that hold the parts of the scorecard in `table`, such as `backtest_days`."""
    return tuple(f"{table}_{part}" for part in PARTS)


def scorecard_files(table: str, card: Scorecard) -> dict[str, pd.DataFrame]:
    """Split a scorecard into the frames to store, by file name.

    Every table gets a file for each target and month that has tallies, even if that file has no rows.
    """
    tallies = card.tallies
    frames = {table: tallies}
    for name, part in zip(part_tables(table), PARTS, strict=True):
        frames[name] = getattr(card, part)
    partitions = tallies.groupby(["target", "month"]).indices
    files = {}
    for name, frame in frames.items():
        row_numbers = frame.groupby(["target", "month"]).indices
        rows = frame.drop(columns="month")  # the file's name holds the month
        for target, month in partitions:
            files[part_name(name, target, month)] = rows.take(row_numbers.get((target, month), []))
    return files


def read_with_months(tables: Tables, table: str, files: Collection[str]) -> pd.DataFrame:
    """Read those of `files` that belong to `table`, adding each one's `month` as a column."""
    parts = [tables.read([name]).assign(month=partition_of(name)[1]) for name in files if name.startswith(f"{table}/")]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def read_scorecard(tables: Tables, table: str, files: Collection[str]) -> Scorecard | None:
    """Read back the scorecard that `scorecard_files` split. Return None if nothing was scored."""
    card = Scorecard(*(read_with_months(tables, name, files) for name in part_tables(table)))
    return card if len(card.days) and card.days["n"].any() else None
