"""Validation of the stored tables, the user's own expectations, and Data Docs."""

import shutil
import socket
import subprocess
import sys
import threading

import dagster as dg
import pandas as pd
import pytest
import requests
import uvicorn

from ramp_pipeline import api
from ramp_pipeline.console.routes import make_app
from ramp_pipeline.errors import InputError
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.data_docs import prune_data_docs
from ramp_pipeline.pipeline.ingestion.preflight import stale_months
from ramp_pipeline.pipeline.ingestion.table_checks import RAW_POWER_CHECK, TABLE_CHECKS, require_valid_tables
from ramp_pipeline.pipeline.ingestion.verdicts import status_of, verdict_ledger
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.quality.table_schemas import SCHEMAS
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import SPLIT, edit_csv

MONTHS = ["2021-01", "2021-02", "2021-03"]
TABLES = ["raw_power", "raw_nwp", "clean_power", "clean_nwp", "ramp_labels"]
FARM2_IN_FEBRUARY = """
[[validation.expectations]]
table = "clean_power"
expectation = "expect_column_values_to_not_be_in_set"
arguments = { column = "month", value_set = ["2021-02"] }
farms = ["farm2"]
"""


def build_of(folder):
    return Build(Project.open(folder), SPLIT)


def add_settings(folder, text):
    with (folder / "ramp.toml").open("a") as file:
        file.write(text)


def last_evaluation(folder, asset, check):
    with dg.DagsterInstance.from_config(str(folder / "data/dagster")) as instance:
        key = dg.AssetCheckKey(dg.AssetKey(asset), check)
        return instance.get_latest_asset_check_evaluation_record(key).evaluation


@pytest.fixture
def console_url(trained, monkeypatch):
    """The address of the project's control room, which a thread serves on the port that `ramp ui` would announce."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        monkeypatch.setenv("RAMP_CONSOLE_PORT", str(port))
        server = uvicorn.Server(uvicorn.Config(make_app(Project.open(trained)), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://127.0.0.1:{port}"
        server.should_exit = True
        thread.join()


def test_a_run_validates_every_month_of_every_table_against_all_its_columns(first_run):
    project = Project.open(first_run)
    index = (first_run / "data/data_docs/index.html").read_text()
    for table in TABLES:
        verdicts = verdict_ledger(project, table).read()
        assert {month: status_of(verdict) for month, verdict in verdicts.items()} == dict.fromkeys(MONTHS, "passed")
        assert all(f'href="validations/{table}/{month}.html"' in index for month in MONTHS)
        stored = set(pd.read_parquet(first_run / "data/tables" / table).columns) - {"farm", "month"}
        declared = {column.name for column in SCHEMAS[table].columns if not column.is_optional}
        assert stored > declared if SCHEMAS[table].has_variables else stored == declared
    assert [check.table for check in TABLE_CHECKS] == list(SCHEMAS)


def test_settled_months_need_no_great_expectations(trained):
    script = (
        "import sys, pathlib, pandas, ramp_pipeline.service.forecaster\n"
        "from ramp_pipeline.pipeline.ingestion.table_checks import Build, require_valid_tables\n"
        "from ramp_pipeline.storage.project import Project\n"
        f"require_valid_tables(Build(Project.open(pathlib.Path.cwd()), pandas.Timestamp('{SPLIT}')), {MONTHS})\n"
        "assert 'great_expectations' not in sys.modules"
    )
    add_settings(trained, FARM2_IN_FEBRUARY)
    require_valid_tables(build_of(trained), MONTHS)  # it only warns
    assert status_of(verdict_ledger(Project.open(trained), "clean_power").read()["2021-02"]) == "warning"
    subprocess.run([sys.executable, "-c", script], cwd=trained, check=True)


def test_a_blocking_expectation_stops_the_run_until_its_month_is_skipped(trained, ramp, console_url):
    add_settings(trained, FARM2_IN_FEBRUARY + "blocking = true\n")
    build = build_of(trained)
    assert [check.table for check in TABLE_CHECKS if check.unsettled(build, MONTHS)] == ["clean_power"]

    message = "2021-02: farm2: expect_column_values_to_not_be_in_set(column='month', value_set=['2021-02']) fails in"
    assert message in ramp(trained, "run", "--until", SPLIT.isoformat(), code=2).err
    with pytest.raises(InputError, match='add "2021-02" to skip_months') as raised:
        api.Project(trained).run(until=SPLIT)
    assert message in str(raised.value)

    evaluation = last_evaluation(trained, "clean_power", "clean_power_is_sound")
    assert (evaluation.passed, evaluation.severity) == (False, dg.AssetCheckSeverity.ERROR)
    link = evaluation.metadata["data_docs"].value
    assert "clean_power, 2021-02" in requests.get(link).text
    assert "Failed." in requests.get(link).text
    assert 'class="failed"' in requests.get(f"{console_url}/data-docs/").text
    for outside in ("..%2f..%2framp.toml", "%2fetc%2fpasswd", "validations"):
        assert requests.get(f"{console_url}/data-docs/{outside}").status_code == 404

    add_settings(trained, '[validation]\nskip_months = ["2021-02"]\n')
    require_valid_tables(build_of(trained), MONTHS)
    assert "2021-02" not in requests.get(f"{console_url}/data-docs/").text
    prune_data_docs(build.project, pd.Timestamp.now("UTC") - pd.Timedelta("1D"))
    assert requests.get(link).status_code == 200
    prune_data_docs(build.project, pd.Timestamp.now("UTC") + pd.Timedelta("1D"))
    assert requests.get(link).status_code == 404
    assert sorted(path.stem for path in trained.glob("data/data_docs/*/clean_power/*")) == ["2021-01", "2021-03"]


def test_a_new_expectation_retrains_nothing_and_a_misspelt_one_is_refused(trained, ramp):
    add_settings(trained, FARM2_IN_FEBRUARY)
    build = build_of(trained)
    assert not EVALUATION.stale(build, build.config.targets)
    add_settings(trained, FARM2_IN_FEBRUARY.replace('"month"', '"mesured"'))
    refusal = ramp(trained, "run", "--until", SPLIT.isoformat(), code=2).err
    assert "validation.expectations[2]: clean_power has no column 'mesured'. Did you mean 'measured'?" in refusal


def test_a_thin_month_warns_though_the_months_together_are_full_enough(trained):
    def blank_late_february(rows):
        return rows.assign(power_mw=rows["power_mw"].mask(rows["time"].astype(str).between("2021-02-16", "2021-03")))

    edit_csv(trained / "raw/farm1_power.csv", blank_late_february)  # farm2 has a few gaps already
    verdicts = RAW_POWER_CHECK.validate(build_of(trained), MONTHS)
    assert [status_of(verdict) for verdict in verdicts.values()] == ["passed", "warning", "passed"]
    assert (
        "farm1, farm2: expect_column_values_to_not_be_null(column='power_mw', mostly=0.8)"
        in verdicts["2021-02"].notes[0]
    )


def test_lost_and_half_written_pages_are_written_again(trained):
    docs = trained / "data/data_docs"
    assert stale_months(build_of(trained)) == []
    (docs / "validations/raw_nwp/2021-01.html").write_text("<!DOCTYPE")
    assert stale_months(build_of(trained)) == ["2021-01"]
    pages = sorted(docs.rglob("*.html"))
    shutil.rmtree(docs)
    prune_data_docs(Project.open(trained), pd.Timestamp.now("UTC"))
    require_valid_tables(build_of(trained), MONTHS)
    assert sorted(docs.rglob("*.html")) == pages
    assert stale_months(build_of(trained)) == []
