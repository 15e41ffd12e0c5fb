import logging
import os
import shutil
import sys
from types import SimpleNamespace

import absl.logging
import pytest
from filelock import FileLock

from ramp_pipeline.cli.main import main
from ramp_pipeline_tests.fleets import SPLIT, ramp_process, write_project

# Keras brings absl, whose handler closes its stream when logging is set up anew. That must not be pytest's.
absl.logging.get_absl_handler().python_handler.stream = sys.__stderr__


def pytest_collection_modifyitems(items):
    for item in items:
        if "first_run" in item.fixturenames:
            item.add_marker("slow")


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
        assert (stop.value.code or 0) == code, err
        return SimpleNamespace(out=out, err=err)

    yield call
    log = logging.getLogger("ramp_pipeline")
    log.handlers, log.propagate = [], True
