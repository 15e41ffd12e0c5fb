"""What must hold of MLflow's runs in every kind of store."""

from ramp_pipeline.storage.tracking import InputTable

FARM = "St. John's (A & B)"


def live_runs(tracker, asset):
    return tracker.client.search_runs([tracker.experiment_id], f"tags.asset = '{asset}'")


def assert_runs_stay_current(tracker):
    """Build one partition in several ways, and abandon a registration. One more run is left in the store."""

    def build(data, settings, metrics):
        run_id = tracker.log_partition("example", FARM, data, settings, metrics)
        (run,) = live_runs(tracker, "example")
        assert (run.info.run_id, run.info.status, run.data.tags["data_fingerprint"]) == (run_id, "FINISHED", data)
        assert (run.data.params, run.data.metrics) == (settings, metrics)
        return run_id

    for _ in range(2):  # as an earlier release left them, or a kill
        tracker.client.create_run(tracker.experiment_id, tags={"asset": "example", "partition": FARM})
    first = build("a", {"step": "1h", "gap": "2h"}, {"rows": 5, "spikes": 1})
    assert build("b", {"step": "1h", "gap": "2h"}, {"rows": 4, "spikes": 1, "gaps": 2}) == first
    with_fewer_metrics = build("c", {"step": "1h", "gap": "2h"}, {"rows": 6})
    with_other_settings = build("d", {"step": "2h"}, {"rows": 6})
    assert tracker.server or first == with_fewer_metrics == with_other_settings

    needed = {run.info.run_id for run in live_runs(tracker, "registered_model")}
    tracker.log_model_run({}, {}, {}, [InputTable("clean_power", "abc", ["2021-01"])], {"abandoned": "<svg/>"})
    tracker.delete_unused_model_runs()
    assert {run.info.run_id for run in live_runs(tracker, "registered_model")} == needed
