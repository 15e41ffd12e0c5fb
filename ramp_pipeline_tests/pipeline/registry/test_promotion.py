import os
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import suppress
from json import dumps, loads

import pandas as pd
import pytest
from mlflow.entities import ViewType

from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.registry.decisions import DecisionLog
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.storage.model_registry import Registry, local_copy
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import (
    DAY,
    SPLIT,
    deliver,
    edit_csv,
    edit_settings,
    fleet,
    tool,
    tracker_of,
    write_project,
)
from ramp_pipeline_tests.manual import commands

SETTINGS = "[training]\nholdout = 0\n[promotion]\nkeep_versions = 1\n"


def registry(folder):
    return Registry(tracker_of(folder))


def night(folder, days, poisoned=False):
    """Retrain and hold the trials. Poison mirrors the readings, which no range check can see."""
    deliver(folder, SPLIT + days * DAY)
    for name, farm in fleet().items() if poisoned else ():
        edit_csv(
            folder / f"raw/{name}_power.csv",
            lambda rows, top=farm.capacity_mw: rows.assign(power_mw=top - rows["power_mw"]),
        )
    with open_build(Project.open(folder), SPLIT + days * DAY) as build:
        return choose_champion(build).number


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """Four retrainings a week apart, the second on poisoned data, and the champion after each."""
    folder = write_project(tmp_path_factory.mktemp("month"), method="scenarios", tables=SETTINGS)
    return folder, [night(folder, 0), night(folder, 7, poisoned=True), night(folder, 14), night(folder, 21)]


@pytest.fixture
def project(month, tmp_path):
    return shutil.copytree(month[0], tmp_path / "project")


def served(ramp, folder):
    ramp(folder, "forecast", "--at", SPLIT + 21 * DAY, "--target", "total", "--out", "out.parquet")
    return pd.read_parquet(folder / "out.parquet").iloc[0]


def test_a_poisoned_version_is_refused_and_a_good_one_gets_through(month):
    folder, champions = month
    assert champions == [1, 1, 1, 3]
    first, refusal, promotion = DecisionLog(folder / "data").read()
    assert [(each.version, each.decision) for each in (first, refusal, promotion)] == [
        (1, "promoted"),
        (2, "refused"),
        (3, "promoted"),
    ]
    assert refusal.figures["total_mae"]["challenger"] > 2 * refusal.figures["total_mae"]["champion"]
    assert pd.Timestamp(refusal.figures["from"]) >= SPLIT + 7 * DAY
    assert pd.Timestamp(promotion.figures["from"]) >= SPLIT + 14 * DAY


def test_pruning_spares_the_champion_its_rollback_and_a_version_on_trial(project):
    assert [version.number for version in registry(project).versions()] == [1, 3, 4]
    pruned = DecisionLog(project / "data").read()[1].run_id
    assert not list((project / "data").rglob(pruned))
    tracker = tracker_of(project)
    runs = tracker.client.search_runs([tracker.experiment_id], "tags.asset = 'registered_model'", ViewType.ALL)
    assert {run.info.run_id for run in runs} == {version.run_id for version in registry(project).versions()}
    assert [file.path for file in tracker.client.list_artifacts(runs[0].info.run_id)] == ["model"]  # holdout = 0


def test_models_lists_promotes_and_rolls_back(project, ramp):
    listing = ramp(project, "models").out.splitlines()
    assert [line.split()[:2] for line in listing[1:]] == [["1", "rollback"], ["3", "champion"], ["4", "scenarios"]]
    assert ramp(project, "models", "--at", SPLIT + 20 * DAY).out.startswith("Version 1,")
    assert ramp(project, "models", "--at", SPLIT + 22 * DAY).out.startswith("Version 3,")
    assert "version 2 refused: against version 1, clearly worse" in ramp(project, "models", "--log").out
    ramp(project, "models", "promote", 4)
    assert served(ramp, project)["model_version"] == "4"
    assert [ramp(project, "models", "rollback").out.split()[1] for _ in range(2)] == ["3", "1"]
    assert night(project, 21) == 1
    assert "no earlier champion" in ramp(project, "models", "rollback", code=2).err
    assert "no version 9" in ramp(project, "models", "promote", 9, code=2).err


def test_an_alias_moved_in_mlflow_serves_at_the_next_forecast(project, ramp):
    tracker_of(project).client.set_registered_model_alias("north", "champion", "4")
    assert served(ramp, project)["model_version"] == "4"
    assert DecisionLog(project / "data").read()[-1].reason == "the alias was moved in MLflow"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("", "[ramp]\nthreshold = 0.25\n", "25%"),
        ('"8h"', '"6h"', "horizon"),
    ],
)
def test_a_champion_that_no_longer_fits_is_never_used(project, ramp, old, new, cause):
    edit_settings(project, old, new)
    assert cause in ramp(project, "forecast", "--at", SPLIT, code=2).err
    assert cause in ramp(project, "models", "promote", 4, code=2).err


def test_the_next_run_replaces_a_champion_that_no_longer_fits(project):
    edit_settings(project, "", "[ramp]\nthreshold = 0.25\n")
    assert night(project, 21) == 5


def test_a_changed_delay_applies_without_retraining(project, ramp):
    edit_settings(project, 'delay = "2h"', 'delay = "200h"')
    assert "weather_missing" in served(ramp, project)["status"]


def test_the_rollback_stands_in_for_a_champion_whose_files_are_lost(project, ramp):
    run_id = registry(project).aliased("champion").run_id
    assert local_copy(project / "data", run_id).exists()
    for path in (project / "data").rglob(f"{run_id}/**/*.npz"):
        path.write_bytes(b"")
    row = served(ramp, project)
    assert row["model_version"] == "1" and "champion_damaged" in row["status"]
    assert night(project, 21) == 4


def test_mlflow_serves_the_champion_over_http(project, ramp, monkeypatch):
    expected = served(ramp, project)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    monkeypatch.setenv("PATH", tool("mlflow").removesuffix("mlflow"), prepend=":")
    tables = [pd.read_csv(path).assign(farm=name) for name in fleet() for path in project.glob(f"raw/{name}_*.csv")]
    body = {"dataframe_records": loads(pd.concat(tables).to_json(orient="records")), "params": {"target": "total"}}
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/invocations", dumps(body).encode(), {"Content-Type": "application/json"}
    )
    (command,) = commands("docs/guides/promotion.md")
    server = subprocess.Popen(command.replace("5001", str(port)), shell=True, cwd=project, start_new_session=True)
    rows = None
    try:
        while rows is None and server.poll() is None:
            time.sleep(0.5)
            with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                rows = loads(urllib.request.urlopen(request, timeout=300).read())["predictions"]
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
    assert (len(rows), rows[0]["model_version"]) == (8, "3")
    assert rows[0]["power"] == pytest.approx(expected["power"])
