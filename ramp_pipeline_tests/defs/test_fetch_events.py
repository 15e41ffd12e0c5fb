"""The `fetched_` assets get an event only for a fetch that happened."""

import dagster as dg
import pytest

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.launching import DagsterRunner
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import SPLIT, edit_settings, write_project


@pytest.fixture
def instance(trained, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(trained))
    with open_instance(trained / "data", Services()) as opened:
        yield opened


def outcomes_shown(instance, asset):
    records = instance.fetch_materializations(dg.AssetKey(asset), 99, ascending=True).records
    return [(record.partition_key, record.asset_materialization.metadata["outcome"].value) for record in records]


def test_a_fetch_is_reported_once_for_each_month_and_a_failed_or_absent_one_never(trained, instance):
    runner = DagsterRunner(Build(Project.open(trained), SPLIT), instance)
    outcomes = {"power": [Outcome("meter", "3 were new")], "nwp": [Outcome("gfs", "down", True)], "outages": []}
    runner.record_fetches(outcomes)
    runner.record_fetches(outcomes)
    job = asset_graph(runner.build.config).resolve_job_def("fetch")
    assert job.execute_in_process(instance=instance, partition_key="2021-02").success
    months = ["2021-01", "2021-02", "2021-03"]
    assert outcomes_shown(instance, "fetched_power") == [(month, "meter: 3 were new.") for month in months]
    assert outcomes_shown(instance, "fetched_nwp") == outcomes_shown(instance, "fetched_outages") == []


def test_only_the_table_whose_data_is_fetched_depends_on_the_fetch(tmp_path):
    provider = 'provider = "gfs", latitude = 50, longitude = 4, url = "http://127.0.0.1:9"'  # it is never asked
    edit_settings(write_project(tmp_path), 'files = "raw/farm1_weather*.csv"', provider)
    graph = asset_graph(Project.open(tmp_path).config).resolve_asset_graph()
    assert graph.get(dg.AssetKey("raw_nwp")).parent_keys == {dg.AssetKey("fetched_nwp")}
    assert not graph.get(dg.AssetKey("raw_power")).parent_keys and not graph.get(dg.AssetKey("fetched_nwp")).parent_keys
