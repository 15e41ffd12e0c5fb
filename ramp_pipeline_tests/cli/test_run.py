import re

import dagster as dg
import pandas as pd
import pytest

from ramp_pipeline.storage.model_registry import Registry
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import (
    DAY,
    SPLIT,
    deliver,
    edit_csv,
    edit_settings,
    stored_tables,
    tracker_of,
    write_project,
)

pytestmark = pytest.mark.slow
RUN = ("run", "--until", SPLIT.isoformat())
MONTHS, TARGETS = ["2021-01", "2021-02", "2021-03"], ["farm1", "farm2", "total"]


def tracked(folder):
    tracker = tracker_of(folder)
    return tracker.client.search_runs([tracker.experiment_id])


def built(folder):
    """When each run was last written, by its asset, its partition and its id."""
    return {
        (run.data.tags["asset"], run.data.tags["partition"], run.info.run_id): run.info.end_time
        for run in tracked(folder)
    }


def champion(folder):
    return Registry(tracker_of(folder)).aliased("champion").number


def test_results_go_to_standard_output_and_only_progress_to_standard_error(first_run):
    out, err = ((first_run / f"{name}.txt").read_text() for name in ("stdout", "stderr"))
    assert "next 8h from 2021-03-10 00:00 UTC, model version 1" in out
    assert all(word in out for word in ("MAE", "precision", "recall", "CSI", "persistence", "direct scan"))
    assert all(re.match(r"\d\d:\d\d:\d\d  ", line) for line in err.splitlines())


def test_every_partition_is_in_dagster_and_links_to_its_mlflow_run(trained):
    runs = {(run.data.tags["asset"], run.data.tags["partition"]): run for run in tracked(trained)}
    expected = dict.fromkeys(["raw_power", "raw_nwp", "raw_outages", "clean_power", "clean_nwp", "ramp_labels"], MONTHS)
    expected |= dict.fromkeys(["hourly_predictor", "step_predictor", "ramp_classifier", "evaluation"], TARGETS)
    with dg.DagsterInstance.from_config(str(trained / "data/dagster")) as instance:
        for asset, partitions in expected.items():
            events = [
                record.asset_materialization
                for record in instance.fetch_materializations(dg.AssetKey(asset), 99).records
            ]
            assert sorted(event.partition for event in events) == partitions
            for event in events:
                run = runs[asset, event.partition]
                assert run.info.run_id in event.metadata["mlflow_run"].value
                assert run.data.params and run.data.metrics and run.data.tags["data_fingerprint"]


def test_tables_read_with_plain_pandas(first_run):
    source = pd.read_csv(first_run / "raw/farm1_weather.csv")
    weather = pd.read_parquet(first_run / "data/tables/raw_nwp")
    assert (weather["farm"] == "farm1").sum() == len(source.drop_duplicates(["issue_time", "valid_time"]))
    clean = pd.read_parquet(first_run / "data/tables/clean_power")
    assert {"farm", "month", "time", "measured", "power", "missing", "filled", "outlier"} <= set(clean)
    assert str(clean["time"].dt.tz) == "UTC"


def test_a_run_with_nothing_new_builds_nothing(trained, ramp):
    before = built(trained)
    assert "No new data" in ramp(trained, *RUN).err
    assert built(trained) == before


@pytest.mark.usefixtures("without_dagster")
def test_new_data_rebuilds_its_own_month_and_gives_what_a_run_from_nothing_gives(trained, ramp, tmp_path):
    later, before = SPLIT + 9 * DAY, built(trained)
    deliver(trained, later)
    ramp(trained, "run", "--until", later.isoformat())
    after = built(trained)
    assert {key[1] for key in before if after[key] != before[key]} == {"2021-03", *TARGETS}
    assert sorted(asset for asset, _, _ in after.keys() - before.keys()) == ["registered_model", "report"]
    runs = {run.info.run_id: run.data for run in tracked(trained)}
    for asset in ("clean_power", "ramp_classifier", "evaluation"):
        for entry in Project.open(trained).ledger(asset).read().values():
            assert runs[entry.mlflow_run_id].metrics == entry.metrics
            assert runs[entry.mlflow_run_id].tags["data_fingerprint"] == entry.fingerprint
    digests = [
        {each.dataset.name: each.dataset.digest for each in run.inputs.dataset_inputs}
        for run in tracked(trained)
        if run.data.tags["asset"] == "registered_model"
    ]
    assert digests[0]["clean_power"] != digests[1]["clean_power"]

    fresh = write_project(tmp_path / "fresh", later)
    ramp(fresh, "run", "--until", later.isoformat())
    issued = ("forecast", "episodes")
    ours, theirs = ({k: v for k, v in stored_tables(f).items() if not k.startswith(issued)} for f in (trained, fresh))
    assert ours == theirs


def test_until_hides_later_data_even_if_it_is_broken(trained, ramp):
    deliver(trained, SPLIT + 35 * DAY)
    edit_csv(
        trained / "raw/farm1_power.csv",
        lambda rows: rows.assign(power_mw=rows["power_mw"].mask(pd.to_datetime(rows["time"]) > SPLIT, 1e6)),
    )
    assert "Training" not in ramp(trained, *RUN).err
    assert "2021-03, 2021-04 failed validation" in ramp(trained, "run", code=2).err


@pytest.mark.usefixtures("without_dagster")
def test_the_later_file_wins_and_is_counted(trained, ramp):
    (trained / "raw/farm1_power_fix.csv").write_text("time,power_mw\n2021-03-20T01:00Z,1\n2021-03-20T01:00Z,7\n")
    (trained / "raw/farm1_power_fix2.csv").write_text("time,power_mw\n2021-03-20T01:00Z,9\n")
    before = Project.open(trained).ledger("raw_power").read()["2021-03"].metrics["duplicates"]
    ramp(trained, *RUN)
    assert pd.read_parquet(trained / "data/tables/raw_power/farm=farm1")["power_mw"].iloc[-1] == 9
    assert Project.open(trained).ledger("raw_power").read()["2021-03"].metrics["duplicates"] == before + 2


def test_a_broken_month_blocks_what_depends_on_it_until_it_is_skipped(trained, ramp):
    def in_kilowatts(rows):
        return rows.assign(
            power_mw=rows["power_mw"].mask(rows["time"].str.startswith("2021-02-1"), rows["power_mw"] * 1000)
        )

    before = stored_tables(trained)
    edit_csv(trained / "raw/farm2_power.csv", in_kilowatts)
    message = ramp(trained, *RUN, code=2).err
    assert all(word in message for word in ("2021-02", "farm2", "unit", "skip_months"))
    changed = {name for name, content in stored_tables(trained).items() if before.get(name) != content}
    assert changed == {"raw_power/farm=farm2/month=2021-02/part.parquet"}
    with dg.DagsterInstance.from_config(str(trained / "data/dagster")) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("raw_power"), "power_is_sound")
        check = instance.get_latest_asset_check_evaluation_record(key).evaluation
        assert (check.passed, check.metadata["failing_months"].value) == (False, "2021-02")

    edit_settings(trained, "", '[validation]\nskip_months = ["2021-02"]\n')
    ramp(trained, *RUN)
    assert "2021-02" not in set(pd.read_parquet(trained / "data/tables/clean_power")["month"])


def years_later(rows):
    return rows.replace({"issue_time": "^2021", "valid_time": "^2021"}, "2015", regex=True)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda at: (at / "raw/farm1_power.csv").unlink(), ["farm1_power"]),
        (lambda at: edit_settings(at, '"power_mw"', '"power_kw"'), ["power_kw", "power_mw"]),
        (lambda at: edit_settings(at, "horizon", "horizont"), ["unknown key", "horizon"]),
        (lambda at: edit_csv(at / "raw/farm2_power.csv", lambda rows: rows[:0]), ["farm2_power.csv"]),
        (lambda at: edit_csv(at / "raw/farm2_weather.csv", years_later), ["does not overlap", "farm2"]),
        (lambda at: edit_csv(at / "raw/farm1_power.csv", lambda rows: rows[-100:]), ["Too little history", "Add"]),
        (lambda at: edit_settings(at, "", "[ramp]\nthreshold = 0.99\n"), ["Too few ramps", "Lower the threshold"]),
    ],
    ids=["no file", "no column", "unknown key", "empty table", "no overlap", "short history", "no ramps"],
)
def test_bad_input_is_explained_and_changes_nothing(trained, ramp, spoil, words):
    before, settings = stored_tables(trained), (trained / "ramp.toml").read_text()
    spoil(trained)
    message = ramp(trained, *RUN, code=2).err
    assert all(word in message for word in words), message
    (trained / "ramp.toml").write_text(settings)
    assert stored_tables(trained) == before
    assert champion(trained) == 1
