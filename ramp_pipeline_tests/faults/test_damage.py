import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from ramp_pipeline_tests.fleets import DAY, SPLIT, deliver, stored_tables, tool
from ramp_pipeline_tests.outcomes import RUN, assert_same_outcome, replay, stored

pytestmark = pytest.mark.slow
NEXT_RUN = ("run", "--until", (SPLIT + DAY).isoformat())
LOCAL_COPY, ARTIFACT = "models/versions/*/*.npz", "mlflow/artifacts/**/*.npz"


def truncate(folder, *patterns):
    for pattern in patterns:
        paths = list((folder / "data").glob(pattern))
        assert paths, pattern
        for path in paths:
            os.truncate(path, path.stat().st_size // 2)


@pytest.mark.usefixtures("without_dagster")
def test_truncated_tables_parsed_copies_and_stages_are_rebuilt(project, undisturbed, ramp):
    tables = ("tables/raw_power/*/month=2021-02/*", "tables/clean_nwp/*/month=2021-01/*")
    truncate(project, *tables, "intake/*.parquet", "models/step_predictor/*/*", "ledger/ramp_labels.json")
    ramp(project, *RUN)
    assert_same_outcome(project, undisturbed)
    for stage in project.glob("data/models/step_predictor/*/*"):
        assert stage.stat().st_size == (undisturbed / stage.relative_to(project)).stat().st_size


@pytest.mark.parametrize("pattern", [LOCAL_COPY, ARTIFACT])
def test_either_copy_of_the_champion_forecasts_when_the_other_is_truncated(project, ramp, pattern):
    before = replay(ramp, project)
    truncate(project, pattern)
    pd.testing.assert_frame_equal(replay(ramp, project), before)


@pytest.mark.usefixtures("without_dagster")
def test_a_champion_with_no_whole_copy_is_replaced_by_the_next_run(project, ramp):
    before = replay(ramp, project)
    truncate(project, LOCAL_COPY, ARTIFACT)
    assert "ramp run" in ramp(project, "forecast", "--at", SPLIT.isoformat(), code=2).err
    ramp(project, *RUN)
    pd.testing.assert_frame_equal(replay(ramp, project), before.assign(model_version="2"))


def test_a_disk_that_takes_no_large_file_is_explained_and_loses_nothing(project, ramp):
    before = stored_tables(project)
    deliver(project, SPLIT + DAY)
    limited = ["sh", "-c", 'ulimit -f 8; PYTHONDONTWRITEBYTECODE=1 exec "$@"', "sh", tool("ramp"), *NEXT_RUN]
    failed = subprocess.run(limited, cwd=project, capture_output=True, text=True)
    assert failed.returncode == 2, failed.stderr
    assert "space" in failed.stderr and "Traceback" not in failed.stderr
    assert stored_tables(project) == before
    ramp(project, *NEXT_RUN)
    assert set(stored(project, "forecast")["issue_time"]) == {SPLIT, SPLIT + DAY}


def test_a_moved_project_forecasts_from_its_registry_and_trains_on(project, ramp, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    before = replay(ramp, project)
    moved = project.rename(tmp_path / "wind 100% %20 é")
    shutil.rmtree(moved / "data/models/versions")
    pd.testing.assert_frame_equal(replay(ramp, moved), before)
    deliver(moved, SPLIT + DAY)
    log = ramp(moved, *NEXT_RUN).err
    assert "Registered version 2" in log and not re.search(r"2021-01(?!-)", log)
    assert set(tmp_path.iterdir()) == {moved, tmp_path / "cache"}
