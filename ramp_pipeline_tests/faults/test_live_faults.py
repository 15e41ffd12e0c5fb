"""Nothing but the lack of a model stops a live forecast, and no failure is silent."""

import json
import re
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from mlflow.entities import ViewType

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.definitions import defs
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.tidying import tidy_runs
from ramp_pipeline.pipeline.live.live_scores import read_live_scores, verify
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.service.forecaster import Forecaster
from ramp_pipeline.service.pruning import prune
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, deliver, edit_csv, edit_settings, fleet, tracker_of
from ramp_pipeline_tests.servers import dead_address
from ramp_pipeline_tests.web import serving


def issue(folder, hours):
    return issue_live(Project.open(folder), SPLIT + hours * HOUR)


def told(folder, words):
    return [row.action for row in read_alerts(folder).itertuples() if words in row.details.get("subject", "")]


def test_one_bad_file_is_passed_over_and_named(trained, ramp):
    deliver(trained, SPLIT + HOUR)
    (trained / "raw/farm1_power0.csv").write_text("<html>502</html>")
    status = issue(trained, 1).forecast.groupby("target")["status"].first().to_dict()
    assert status == {"farm1": "power_unreadable", "farm2": "ok", "total": "power_unreadable:farm1"}
    assert "farm1_power0.csv" in read_alerts(trained).query("kind == 'degraded'")["text"].item()
    assert "farm1_power0.csv" in ramp(trained, "run", "--until", SPLIT, code=2).err


@pytest.mark.parametrize("is_kept", [False, True])
def test_a_rotated_file_is_counted_or_kept(trained, ramp, is_kept):
    edit_settings(trained, 'step = "1h"', f'step = "1h"\nkeep_rotated = {json.dumps(is_kept)}')
    rows = pd.read_csv(old := trained / "raw/farm1_power.csv")
    rows.tail(3).to_csv(trained / "raw/farm1_power2.csv", index=False)
    old.unlink()
    said = ramp(trained, "forecast", "--at", SPLIT).err
    assert bool(re.search(r"its 1\d{3} rows go with it.*keep_rotated", said)) != is_kept
    assert (issue(trained, 0).issuer.history.measured["farm1"].count() > 3) == is_kept


def test_a_forecast_outlives_its_bucket_and_is_archived_later(trained, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    with dead_address() as address, serving(lambda _: (200, "")) as monitor:
        edit_settings(trained, "", f'[delivery]\nexport = ["ems/now.csv"]\nheartbeat = "{monitor.url}"\n')
        edit_settings(trained, "", bucket := f'[services]\ntables = "s3://a/b"\ns3_endpoint = "http://{address}"\n')
        issue(trained, 1)
        assert pd.read_csv(trained / "ems/now.csv")["issue_time"][0] == "2021-03-10T01:00:00Z"
        edit_settings(trained, bucket, "")
        issue(trained, 2)
    assert pd.read_parquet(trained / "data/tables/forecast")["issue_time"].nunique() == 3
    assert told(trained, "archiving") == ["raised", "recovered"] and len(monitor.requests) == 2


def test_a_champion_and_an_experiment_that_were_deleted_are_survived(trained, ramp):
    tracker = tracker_of(trained)
    tracker.client.delete_registered_model("north")
    tracker.client.delete_experiment(tracker.experiment_id)
    assert issue(trained, 0).forecast["status"].str.contains("champion_damaged").all()
    ramp(trained, "run", "--until", SPLIT)
    assert set(issue(trained, 0).forecast["status"]) == {"ok"}


def test_a_failed_night_is_told_and_old_runs_are_pruned(trained, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(trained))
    project, bad = Project.open(trained), trained / "raw/farm1_power0.csv"
    with open_instance(project.data, project.config.services) as instance:
        night = partial(
            defs.resolve_job_def("retrain").execute_in_process,
            instance=instance,
            tags={"ramp/until": SPLIT.isoformat()},
        )
        bad.write_text("<html>502</html>")
        assert not night(raise_on_error=False).success
        bad.unlink()
        night()
        assert told(trained, "retraining") == ["raised", "recovered"]
        tracker = tracker_of(trained)
        runs = partial(tracker.client.search_runs, [tracker.experiment_id], "tags.asset = 'raw_power'", ViewType.ALL)
        tracker.log_partition("raw_power", "2021-03", "an earlier state", {}, {})
        tidy_runs(project, later := pd.Timestamp.now("UTC") + 15 * DAY)
        prune(project, later)
        assert len(runs()) == 3 and told(trained, "pruning") == []
        assert sorted(run.job_name for run in instance.get_runs()) == ["prepare", "release", "retrain", "train"]
    assert not list(project.data.glob("mlflow/artifacts/*/artifacts/report.html"))
    assert len(list(project.data.glob("dagster/history/runs/*-*.db"))) == 4


def test_forecasts_go_on_while_dagsters_database_is_down_and_that_is_told(trained):
    forecaster = Forecaster(Project.open(trained), has_dagster=True)
    with dead_address() as address:
        edit_settings(trained, "", database := f'[services]\ndagster = "postgresql://ramp@{address}/a"\n')
        assert forecaster.tick(SPLIT + 1.1 * HOUR) == SPLIT + 2 * HOUR + pd.Timedelta("2min")
    edit_settings(trained, database, "")
    forecaster.tick(SPLIT + 2.1 * HOUR)
    assert pd.read_parquet(trained / "data/tables/forecast")["issue_time"].nunique() == 3
    assert told(trained, "Dagster") == ["raised", "recovered"]


def test_a_restored_backup_forecasts_as_before_with_its_record(trained, tmp_path, ramp):
    before, notices = issue(trained, 3).forecast, read_alerts(trained)
    ramp(trained, "backup", backup := tmp_path / "north.tar.gz")
    assert "already has" in ramp(trained, "restore", backup, code=2).err
    shutil.copytree(trained / "raw", (new := tmp_path / "new") / "raw")
    shutil.rmtree(trained)
    assert "not a whole backup" in ramp(new, "restore", "raw/farm1_power.csv", code=2).err
    ramp(new, "restore", backup)
    pd.testing.assert_frame_equal(read_alerts(new), notices)
    assert pd.read_parquet(new / "data/tables/forecast")["issue_time"].nunique() == 2
    pd.testing.assert_frame_equal(issue(new, 3).forecast, before)


def test_a_registered_model_names_its_input_and_runs_on_the_code_that_it_carries(first_run, tmp_path):
    (model,) = (path.parent for path in first_run.glob("data/mlflow/artifacts/**/MLmodel"))
    assert (
        "wind_speed" in (model / "MLmodel").read_text()
        and "ramp-pipeline" not in (model / "requirements.txt").read_text()
    )
    code = "import ramp_pipeline.storage.pyfunc as loader; print(loader.__file__); "
    code += "loader._load_pyfunc('../data/chain').chain.method"
    assert str(model) in subprocess.check_output([sys.executable, "-Bc", code], cwd=model / "code", text=True)


def test_a_spike_of_telemetry_is_no_missed_ramp(trained):
    deliver(trained, SPLIT + DAY)

    def misses():
        issue(trained, 24)
        verify(project := Project.open(trained))
        return (
            read_live_scores(project.tables, ["farm1"]).query("forecaster == 'live'")[["hits", "misses"]].sum(axis=None)
        )

    def steady(rows, spike_mw):
        return rows.assign(
            power_mw=np.where(rows["time"].str.startswith("2021-03-10 03"), spike_mw, 5 + rows.index % 3)
        )

    edit_csv(trained / "raw/farm1_power.csv", lambda rows: steady(rows, fleet()["farm1"].capacity_mw))
    assert misses() == 0


def test_neither_broken_settings_nor_an_unknown_target_stop_the_forecaster(trained):
    edit_settings(trained, "", '[delivery]\ntargets = ["totl"]\n')
    (forecaster := Forecaster(Project.open(trained), pruned=SPLIT + DAY)).tick(SPLIT + 1.1 * HOUR)
    edit_settings(trained, "horizon", "horizont")
    forecaster.tick(SPLIT + 2.1 * HOUR)
    assert forecaster.issued == SPLIT + 2 * HOUR and told(trained, "settings") == told(trained, "targets") == ["raised"]
