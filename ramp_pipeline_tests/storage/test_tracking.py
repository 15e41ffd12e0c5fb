from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest

from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, tracker_of
from ramp_pipeline_tests.tracked_runs import assert_runs_stay_current, live_runs


def test_a_partition_keeps_one_current_run(tracker):
    assert_runs_stay_current(tracker)
    assert not list(tracker.artifacts_folder.rglob("abandoned.svg"))


def test_building_a_partition_again_adds_no_rows(tracker, row_counts):
    tracker.log_partition("raw_power", "2021-01", "a", {"step": "1h"}, {"rows": 1})
    before = row_counts()
    tracker.log_partition("raw_power", "2021-01", "b", {"step": "2h"}, {"rows": 2})
    assert row_counts() == before


def test_a_build_that_was_cut_short_is_completed_by_the_next(tracker, monkeypatch):
    def killed(*_, **__):
        raise KeyboardInterrupt

    run_id = tracker.log_partition("raw_power", "2021-01", "a", {"step": "1h"}, {"rows": 1})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tracker.client, "log_batch", killed)
        tracker.log_partition("raw_power", "2021-01", "b", {"step": "2h"}, {"rows": 2})
    assert tracker.log_partition("raw_power", "2021-01", "b", {"step": "2h"}, {"rows": 2}) == run_id
    (run,) = live_runs(tracker, "raw_power")
    assert (run.data.params, run.data.metrics) == ({"step": "2h"}, {"rows": 2})


def test_a_run_stays_while_the_user_has_registered_a_model_from_it(tracker):
    run_id = tracker.log_model_run({}, {}, {}, [], {"kept": "<svg/>"})
    tracker.client.create_registered_model("the user's own")
    tracker.client.create_model_version("the user's own", tracker.client.get_run(run_id).info.artifact_uri, run_id)
    tracker.delete_unused_model_runs()
    assert [file.path for file in tracker.client.list_artifacts(run_id, "charts")] == ["charts/kept.svg"]


def test_the_first_report_of_a_day_deletes_the_expired_ones(tracker):
    for age_days in (15, 13):
        start_ms = int(1000 * (datetime.now(UTC) - age_days * DAY).timestamp())
        tracker.client.create_run(tracker.experiment_id, start_ms, {"asset": "report", "partition": f"{age_days} old"})
    assert tracker.log_report("today", "report.html", "one") == tracker.log_report("today", "report.html", "two")
    assert [run.data.tags["partition"] for run in live_runs(tracker, "report")] == ["today", "13 old"]


def test_a_models_run_has_its_data_sets_its_code_and_the_reports_charts(trained):
    project, tracker = Project.open(trained), tracker_of(trained)
    (run,) = live_runs(tracker, "registered_model")
    digests = {each.dataset.name: each.dataset.digest for each in run.inputs.dataset_inputs}
    assert digests == {
        table: fingerprint([entry.fingerprint for entry in project.ledger(table).read().values()])
        for table in ("clean_power", "clean_nwp", "ramp_labels")
    }
    assert run.data.tags["code_fingerprint"] == code_fingerprint("registered_model", project.config)
    charts = {path.stem: path for path in (tracker.artifacts_folder / run.info.run_id).glob("artifacts/charts/*.svg")}
    assert charts.keys() == {"reliability", "csi_by_lead", "brier_skill_by_lead", "mae_by_lead"}
    for name, label in (("reliability", "forecast probability"), ("csi_by_lead", "CSI")):
        assert label in ElementTree.parse(charts[name]).getroot().itertext()
