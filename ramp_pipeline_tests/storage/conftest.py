import sqlite3
from contextlib import closing

import pytest

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.storage.tracking import Tracker


@pytest.fixture
def tracker(tmp_path):
    """An empty SQLite store."""
    farm = {"name": "hill", "capacity_mw": 30, "power": {"files": "power.csv"}}
    return Tracker(tmp_path / "data", parse_section(Config, {"name": "north", "farms": [farm]}))


@pytest.fixture
def row_counts(tracker):
    """Counts the rows of every table in that store."""

    def count():
        with closing(sqlite3.connect(tracker.data / "mlflow/mlflow.db")) as database:
            tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            return {table: database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables}

    return count
