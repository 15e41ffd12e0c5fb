import gc
import logging
import os
import shutil
import sys
from types import SimpleNamespace

import absl.logging
import pytest
from filelock import FileLock

from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.cli.main import main
from ramp_pipeline.storage.tracking import Tracker
from ramp_pipeline_tests.fleets import SPLIT, ramp_process, write_project
from ramp_pipeline_tests.shortcuts import run_without_dagster, shrink_default_method, skip_charts, skip_data_docs

LONGEST = {
    "test_api",
    "test_as_run",
    "test_conformance",
    "test_damage",
    "test_install",
    "test_kills",
    "test_live_faults",
    "test_manual",
    "test_page",
    "test_run",
    "test_service",
    "test_stored",
    "test_stores",
    "test_ui",
    "test_versions",
}
WITH_DATA_DOCS = {"test_run", "test_table_checks"}
SMALL_MODEL = {
    "test_manual",
    "test_notebook_guide",
    "test_turbines_guide",
    "test_api",
    "test_fetched_project",
}
WITHOUT_DAGSTER = {
    "test_asset_code",
    "test_calendar",
    "test_changed_features",
    "test_cluster",
    "test_held_back",
    "test_leak_guard",
    "test_printed_alerts",
    "test_promotion",
    "test_stored",
    "test_turbines_guide",
}
# Keras brings absl, whose handler closes its stream when logging is set up anew. That must not be pytest's.
absl.logging.get_absl_handler().python_handler.stream = sys.__stderr__


def pytest_collection_modifyitems(items):
    for item in items:
        if "first_run" in item.fixturenames:
            item.add_marker("slow")
    # The longest files go first, so that no process is left with one at the end.
    items.sort(key=lambda item: item.path.stem not in LONGEST)


def pytest_collection_finish():
    """Spare Python's collector from walking the imported libraries again and again."""
    keep_freed_memory()
    gc.freeze()


@pytest.fixture(scope="module", autouse=True)
def shortcuts(request):
    """In this process, a file of tests skips the slow work that it is not about. `shortcuts.py` has the ways."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in ("report", "console"):
            skip_charts(patch)
        if request.path.stem not in WITH_DATA_DOCS:
            skip_data_docs(patch)
        if request.path.stem in SMALL_MODEL:
            shrink_default_method(patch)
        if request.path.stem in WITHOUT_DAGSTER:
            run_without_dagster(patch)
        yield


@pytest.fixture
def without_dagster(monkeypatch):
    """For one test, what `WITHOUT_DAGSTER` does for a file."""
    run_without_dagster(monkeypatch)


@pytest.fixture(scope="session", autouse=True)
def copied_mlflow_schema(tmp_path_factory):
    """MLflow takes seconds to migrate a new store. In this process it does so once, and later stores are copies."""
    empty_store, create = tmp_path_factory.mktemp("mlflow") / "mlflow.db", Tracker._create_sqlite

    def create_or_copy(tracker):
        store = tracker.data / "mlflow/mlflow.db"
        is_new = not store.exists()
        if is_new and empty_store.exists():
            store.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(empty_store, store)
        create(tracker)
        if is_new and not empty_store.exists():
            shutil.copy(store, empty_store)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Tracker, "_create_sqlite", create_or_copy)
        yield


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """A project after one real `ramp run`, shared by all test processes. Do not change it."""
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "first-run"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "stdout.txt").exists():
            done = ramp_process(write_project(folder), "run", "--until", SPLIT.isoformat())
            assert done.returncode == 0, done.stderr
            (folder / "stderr.txt").write_text(done.stderr)
            (folder / "stdout.txt").write_text(done.stdout)
    return folder


@pytest.fixture
def trained(first_run, tmp_path):
    """A private copy of that project."""
    return shutil.copytree(first_run, tmp_path / "project")


@pytest.fixture
def ramp(monkeypatch, capsys):
    """Run the command in this process, which saves importing its libraries again."""

    def call(folder, *words, code=0):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", ["ramp", *map(str, words)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert code in (None, stop.value.code or 0), err
        return SimpleNamespace(out=out, err=err, code=stop.value.code or 0)

    yield call
    log = logging.getLogger("ramp_pipeline")
    log.handlers, log.propagate = [], True
