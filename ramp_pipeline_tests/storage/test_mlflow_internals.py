"""Each of these fails if MLflow moves the private part that one function relies on."""

from pathlib import Path

import mlflow

from ramp_pipeline.storage import mlflow_internals
from ramp_pipeline.storage.tracking import InputTable


def test_artifact_paths_are_moved(tracker):
    client, old_root = tracker.client, tracker.artifacts_folder.as_uri()
    run = client.create_run(tracker.experiment_id).info
    client.create_registered_model("north")
    client.create_model_version("north", run.artifact_uri, run.run_id)
    mlflow_internals.move_artifact_paths(client, old_root, "file:///moved")
    moved = f"file:///moved/{run.run_id}/artifacts"
    assert client.get_experiment(tracker.experiment_id).artifact_location == "file:///moved"
    assert client.get_run(run.run_id).info.artifact_uri == moved
    assert client.get_model_version("north", "1").source == client.get_model_version_download_uri("north", "1") == moved


def test_a_reopened_run_loses_only_the_named_values(tracker):
    run_id = tracker.log_partition("raw_power", "2021-01", "a", {"step": 1, "gap": 2}, {"rows": 3, "spikes": 4})
    mlflow_internals.reopen_run(tracker.client, run_id, 1234, ["step"], ["rows"])
    run = tracker.client.get_run(run_id)
    assert (run.info.start_time, run.data.params, run.data.metrics) == (1234, {"gap": "2"}, {"spikes": 4})
    assert not tracker.client.get_metric_history(run_id, "rows")


def test_a_purged_run_leaves_no_row_and_takes_none_of_another_run(tracker, row_counts):
    shared, own = InputTable("clean_nwp", "a", ["2021-01"]), InputTable("clean_power", "b", ["2021-01"])
    tracker.log_model_run({}, {"step": 1}, {"mae": 0.1}, [shared], {})
    before = row_counts()
    mlflow_internals.purge_run(tracker.client, tracker.log_model_run({}, {"step": 1}, {"mae": 0.2}, [shared, own], {}))
    assert row_counts() == before


def test_artifacts_are_deleted(tracker):
    run_id = tracker.log_report("2021-01-01", "report.html", "page")
    assert tracker.client.list_artifacts(run_id)
    mlflow_internals.delete_artifacts(tracker.client, tracker.client.get_run(run_id).info.artifact_uri)
    assert not tracker.client.list_artifacts(run_id)


def test_mlflows_server_still_names_our_variables_and_its_application():
    """Importing the server takes seconds, so this reads its source. `test_ui.py` starts it."""
    package = Path(mlflow.__file__).parent
    source = "".join(path.read_text() for path in (*package.glob("server/*.py"), package / "environment_variables.py"))
    for name in (*mlflow_internals.server_environment("sqlite://", Path()), "mlflow.server.fastapi_app:app"):
        assert f'"{name}"' in source
