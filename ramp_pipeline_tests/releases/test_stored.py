"""What every released format stored still opens whole."""

import json
import re
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from ramp_pipeline.api import Project
from ramp_pipeline.storage.tables import FORMAT_VERSION
from ramp_pipeline_tests.releases.record import LAST, read_table

pytestmark = pytest.mark.slow
ARCHIVES = sorted(Path(__file__).parent.glob("format*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def folder(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "project"


def assert_as_recorded(table, path, tolerance=1e-6):
    recorded = pd.read_parquet(path)
    assert len(recorded)
    pd.testing.assert_frame_equal(table[list(recorded)], recorded, atol=tolerance)


def test_every_format_has_a_stored_project():
    assert {int(re.match(r"format(\d+)", path.name)[1]) for path in ARCHIVES} == set(range(1, FORMAT_VERSION + 1))


def test_its_tables_scores_notices_and_report_open(folder):
    project, expected = Project(folder), folder / "expected"
    rows = json.loads((expected / "rows.json").read_text())
    assert {name: len(read_table(folder, name)) for name in rows} == rows
    assert {"raw_power", "forecast", "episodes", "live_scores", "backtest"} <= rows.keys()
    assert_as_recorded(project.notices(), expected / "notices.parquet")
    assert_as_recorded(project.live_scores(), expected / "live_scores.parquet")
    assert_as_recorded(project.evaluation().scores, expected / "evaluation.parquet")
    assert all(words in project.report().read_text() for words in ("Reliability", "Version 6 promoted"))


def test_the_model_of_every_method_forecasts_what_it_did(folder, ramp):
    versions = sorted((folder / "expected").glob("version*.parquet"))
    assert len(versions) == 6
    for path in versions:
        ramp(folder, "models", "promote", path.stem.removeprefix("version"))
        first, last = pd.read_parquet(path)["issue_time"].agg(["min", "max"])
        # Single precision differs between processors.
        assert_as_recorded(Project(folder).forecast(first=first, last=last, every="6h"), path, 1e-3)


def test_it_trains_on_and_keeps_what_was_issued(folder, ramp):
    issued, notices = read_table(folder, "forecast"), Project(folder).notices()
    assert "Registered version 9" in ramp(folder, "run", "--until", LAST.isoformat()).err
    after = read_table(folder, "forecast")
    pd.testing.assert_frame_equal(after[after["issue_time"] < LAST].reset_index(drop=True)[list(issued)], issued)
    pd.testing.assert_frame_equal(Project(folder).notices()[: len(notices)], notices)
