"""What Dagster knows of a project is true, by the verdict of its own stale-status resolver."""

import json
from datetime import UTC, datetime

import dagster as dg
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy
from dagster._core.asset_graph_view.asset_graph_view import AssetGraphView
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.metadata import table_metadata
from ramp_pipeline.defs.partitions import range_tags
from ramp_pipeline.defs.sensors import issued_forecasts
from ramp_pipeline.defs.tidying import prune_runs
from ramp_pipeline.defs.versions import code_versions
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import HOUR, SPLIT, deliver, edit_csv, edit_settings, write_project

STAGES = {"hourly_predictor", "step_predictor", "ramp_classifier"}
MODELS = {*STAGES, "evaluation", "backtest", "registered_model"}
NEVER_BUILT = {"fetched_power", "fetched_nwp", "fetched_outages", "backtest", "live_scores"}


@pytest.fixture
def instance(trained, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(trained))
    with open_instance(trained / "data", Services()) as opened:
        yield opened


def definitions(folder):
    return asset_graph(Project.open(folder).config)


def with_status(instance, folder, status=StaleStatus.STALE):
    """The names of the assets that have a partition with this status."""
    defs = definitions(folder)
    graph = defs.resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, AssetGraphView.for_test(defs, instance))
    names = set()
    for node in graph.asset_nodes:
        partitions = instance.get_dynamic_partitions(node.partitions_def.name) if node.partitions_def else [None]
        if any(resolver.get_status(node.key, partition) == status for partition in partitions):
            names.add(node.key.to_user_string())
    return names


def events(instance, asset):
    """Oldest first."""
    records = instance.fetch_materializations(dg.AssetKey(asset), 99, ascending=True).records
    return [record.asset_materialization for record in records]


@pytest.mark.parametrize(
    ("settings", "changed"),
    [
        ('[schedule]\npoll = "5s"\n', set()),
        ("[training]\nseed = 7\n", MODELS),
        ("[promotion]\nautomatic = false\n", {"champion"}),
        ('[delivery]\nexport = ["now.csv"]\n', {"alerts"}),
        ("[cleaning]\noutlier_threshold = 4\n", {"clean_power", "ramp_labels", "live_scores", *MODELS}),
    ],
)
def test_a_setting_changes_the_code_versions_of_the_assets_that_it_bears_on(tmp_path, settings, changed):
    before = code_versions(Project.open(write_project(tmp_path)).config)
    edit_settings(tmp_path, "", settings)
    after = code_versions(Project.open(tmp_path).config)
    assert {asset for asset in after if after[asset] != before[asset]} == changed


def test_after_a_run_nothing_is_stale_and_each_partition_has_its_key_as_data_version(trained, instance):
    assert with_status(instance, trained) == set()
    assert with_status(instance, trained, StaleStatus.MISSING) == NEVER_BUILT
    for asset in ("raw_power", "clean_power", "ramp_classifier", "evaluation"):
        keys = {name: entry.key for name, entry in Project.open(trained).ledger(asset).read().items()}
        assert {event.partition: event.tags["dagster/data_version"] for event in events(instance, asset)} == keys

    graph = definitions(trained).resolve_asset_graph()
    parents = {key.to_user_string() for key in graph.get(dg.AssetKey("forecast")).parent_keys}
    assert parents == {"champion", "raw_power", "raw_nwp", "raw_outages"}
    assert not graph.get(dg.AssetKey("raw_power")).parent_keys  # this project fetches nothing

    (metadata,) = (event.metadata for event in events(instance, "clean_power") if event.partition == "2021-01")
    stored = pd.read_parquet(trained / "data/tables/clean_power")
    assert {column.name for column in metadata["dagster/column_schema"].schema.columns} == set(stored)
    assert [row.data["time"] for row in metadata["preview"].records] == list(map(str, stored["time"][:5]))

    edit_settings(trained, "", "[training]\nseed = 7\n")
    assert with_status(instance, trained) == MODELS - NEVER_BUILT


def test_a_forced_month_is_rebuilt_and_only_changed_data_makes_the_models_stale(trained, instance):
    def prepare(first, last, **tags):
        tags |= {"ramp/until": SPLIT.isoformat(), **range_tags(first, last)}
        selection = [dg.AssetKey("raw_power"), dg.AssetKey("clean_power")]
        job = definitions(trained).resolve_job_def("prepare")
        job.execute_in_process(instance=instance, tags=tags, asset_selection=selection)

    def written():
        return {path: path.stat().st_mtime_ns for path in trained.glob("data/tables/clean_power/*/*/*.parquet")}

    before = written()
    prepare("2021-02", "2021-02", **{"ramp/force": "true"})
    assert {path.parent.name for path, time in written().items() if time != before[path]} == {"month=2021-02"}
    assert events(instance, "clean_power")[-1].metadata["rebuilt"].value is True
    assert with_status(instance, trained) == set()

    prepare("2021-01", "2021-03")
    assert [event.metadata["rebuilt"].value for event in events(instance, "clean_power")[-3:]] == [False] * 3
    # The forced run goes, with its checks. The first run stays, since the models were built from its events.
    forced = instance.get_runs(dg.RunsFilter(tags={"ramp/force": "true"}))[0].run_id
    prune_runs(instance, trained / "data", datetime.now(UTC))
    assert len(instance.get_runs(dg.RunsFilter(job_name="prepare"))) == 2 and not instance.has_run(forced)
    with instance.event_log_storage.index_connection() as connection:
        checked = connection.execute(sqlalchemy.text("SELECT run_id FROM asset_check_executions")).scalars().all()
    assert checked and forced not in checked
    assert with_status(instance, trained) == set()

    def correct(rows):
        return rows.assign(power_mw=rows["power_mw"].mask(rows["time"].str.startswith("2021-03-05"), 5.0))

    edit_csv(trained / "raw/farm1_power.csv", correct)
    prepare("2021-03", "2021-03")
    assert with_status(instance, trained) == {"ramp_labels", *STAGES, "evaluation", "champion", "forecast"}


def test_live_forecasts_appear_once_on_the_asset_and_are_pruned(trained, instance):
    def sense():
        with dg.build_sensor_context(instance, definitions=definitions(trained)) as context:
            return issued_forecasts(context).skip_message

    assert "Reported 0" in sense()
    deliver(trained, SPLIT + HOUR)
    issued = [issue_live(Project.open(trained), SPLIT + hours * HOUR) for hours in (1, 9)]
    assert "Reported 2" in sense() and "Reported 0" in sense()
    for event, each in zip(events(instance, "forecast")[1:], issued, strict=True):
        assert event.metadata["issue_time"].value == each.time.isoformat()
        assert event.metadata["status"].value == ", ".join(each.forecast["status"].unique())
        shown = event.metadata["alerts"].records if "alerts" in event.metadata else []
        assert sorted(row.data["size_mw"] for row in shown) == pytest.approx(sorted(each.episodes["size_mw"]), abs=1e-3)
    assert any(len(each.episodes) for each in issued) and "ok" not in set(issued[1].forecast["status"])
    assert with_status(instance, trained) == {"report"}  # which `issue_live` does not write

    prune_runs(instance, trained / "data", datetime.now(UTC))
    times = [event.metadata["issue_time"].value for event in events(instance, "forecast")]
    assert times == [SPLIT.isoformat(), issued[1].time.isoformat()]


def test_a_run_brings_dagsters_record_up_to_date_without_building(trained, instance, ramp):
    instance.wipe_assets([dg.AssetKey("clean_nwp")])
    instance.report_runless_asset_event(dg.AssetMaterialization("fetched_power", partition="2021-01"))  # as 0.2 did
    ramp(trained, "run", "--until", SPLIT)
    assert with_status(instance, trained) == set()
    assert with_status(instance, trained, StaleStatus.MISSING) == NEVER_BUILT and not events(instance, "fetched_power")
    assert not any(event.metadata["rebuilt"].value for event in events(instance, "clean_nwp"))


def test_a_preview_holds_plain_text_and_valid_json():
    rows = pa.table({"part": ["<b>T1</b> | [x](y)"], "mw": [float("nan")]})
    (record,) = table_metadata("raw_outages", rows)["preview"].records
    assert json.dumps(record.data, allow_nan=False) == '{"part": "<b>T1</b> | [x](y)", "mw": null}'
