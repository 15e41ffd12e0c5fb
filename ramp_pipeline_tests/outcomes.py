"""A quick project, and what a run of it must leave however it got there."""

import os
import shutil

import pandas as pd
import pytest
from filelock import FileLock

from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import SPLIT, ramp_process, write_project

RUN = ("run", "--until", SPLIT.isoformat())
TABLES = ("raw_power", "raw_nwp", "clean_power", "clean_nwp", "ramp_labels")


def write_quick(folder, tables=""):
    return write_project(folder, method="scenarios", tables=f"\n[training]\nholdout = 0\n{tables}")


def stored(folder, table):
    tables = Project.open(folder).tables
    return tables.read(tables.sizes(table))


def replay(ramp, folder):
    ramp(folder, "forecast", "--at", SPLIT.isoformat(), "--out", "replay.parquet")
    return pd.read_parquet(folder / "replay.parquet")


def assert_same_outcome(folder, expected):
    for table in (*TABLES, "forecast"):
        pd.testing.assert_frame_equal(stored(folder, table), stored(expected, table), check_exact=True)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The quick project after one run with no fault and no server. Do not change it."""
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "undisturbed"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "done").exists():
            done = ramp_process(write_quick(folder), *RUN)
            assert done.returncode == 0, done.stderr
            (folder / "done").touch()
    return folder


@pytest.fixture
def project(undisturbed, tmp_path):
    """A private copy of that project."""
    return shutil.copytree(undisturbed, tmp_path / "project")
