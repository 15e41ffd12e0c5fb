import errno
import os
import random
import signal
import subprocess
from itertools import count
from pathlib import Path

import dagster as dg
import pytest
from mlflow import MlflowClient

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline_tests.fleets import tool
from ramp_pipeline_tests.outcomes import RUN, assert_same_outcome, write_quick
from ramp_pipeline_tests.servers import process, wait_until

pytestmark = pytest.mark.slow
MLFLOW_WRITES = ("create_run", "log_batch", "set_terminated", "log_artifacts", "create_registered_model")
MLFLOW_WRITES += ("create_model_version", "log_dict", "set_model_version_tag", "set_registered_model_alias")


def test_a_first_run_survives_kills_while_its_stores_are_created_and_while_it_trains(undisturbed, tmp_path, ramp):
    folder = write_quick(tmp_path)
    for sign in ("dagster/history/runs.db", "mlflow/mlflow.db", "models/hourly_predictor"):
        with process(tool("ramp"), *RUN, cwd=folder) as run:
            wait_until(lambda sign=sign, run=run: (folder / "data" / sign).exists() or run.poll() is not None)
        assert run.returncode == -signal.SIGKILL
    ramp(folder, *RUN)
    assert_same_outcome(folder, undisturbed)
    with open_instance(folder / "data", Services()) as instance:
        assert {run.status for run in instance.get_runs()} == {dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE}


def test_two_first_runs_at_once_both_succeed_and_register_one_version(undisturbed, tmp_path):
    folder = write_quick(tmp_path)
    options = {"cwd": folder, "stderr": subprocess.PIPE, "text": True}
    with process(tool("ramp"), *RUN, **options) as one, process(tool("ramp"), *RUN, **options) as other:
        logs = one.communicate()[1] + other.communicate()[1]
    assert (one.returncode, other.returncode) == (0, 0), logs
    assert "Waiting for another run" in logs
    assert logs.count("Registered version") == 1
    assert_same_outcome(folder, undisturbed)


@pytest.mark.usefixtures("without_dagster")
def test_runs_that_are_cut_short_at_one_write_after_another_end_as_an_undisturbed_one(
    undisturbed, tmp_path, ramp, monkeypatch
):
    """From the n-th write on, every write fails, so that no handler can tidy up what a kill would leave."""
    folder, left, draw = write_quick(tmp_path), [0], random.Random(0)

    def failing(write):
        def call(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return write(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing(Path.replace))
        for name in MLFLOW_WRITES:
            patch.setattr(MlflowClient, name, failing(getattr(MlflowClient, name)))
        for cuts in count():
            assert cuts < 60, "the runs make no progress"
            left[0] = draw.randint(3, 22)
            done = ramp(folder, *RUN, code=None)
            if left[0] >= 0:
                break
            # A run may end well if all that failed was the report's copy in MLflow.
            assert (done.code, "The disk is full" in done.err) == (2, True) or "not be logged to MLflow" in done.err
    assert cuts >= 8
    ramp(folder, *RUN)
    assert_same_outcome(folder, undisturbed)
