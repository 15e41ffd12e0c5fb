"""Outage messages through `ramp run`, a replay and the served model."""

import subprocess
import sys

import dagster as dg
import pandas as pd
import pytest

from ramp_pipeline.config.outage_source import operator_file
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, fleet

pytestmark = pytest.mark.slow
STOP = {"event": "cable", "published": SPLIT - DAY, "start": SPLIT + 2 * HOUR, "end": None, "available_mw": 0}
# In a process of its own, since loading a model puts the model's code on the path.
SERVE = f"""
import sys, mlflow, pandas
model = mlflow.pyfunc.load_model(sys.argv[1])
rows = pandas.read_parquet("input.parquet")
model.predict(rows, {{"issue_time": "{SPLIT.isoformat()}"}}).to_parquet("served.parquet")
"""


def mark(folder, *rows):
    (path := folder / operator_file("farm1")).parent.mkdir(exist_ok=True)
    pd.DataFrame(rows).to_csv(path, index=False)


def replayed(folder, ramp):
    done = ramp(folder, "forecast", "--at", SPLIT.isoformat(), "--out", "replayed.parquet")
    return pd.read_parquet(folder / "replayed.parquet"), done.err


def test_a_run_stores_and_checks_the_messages(trained, ramp):
    mark(trained, STOP)
    ramp(trained, "run", "--until", SPLIT.isoformat())
    stored = pd.read_parquet(trained / "data/tables/raw_outages")
    assert stored[["farm", "month", "event"]].to_numpy().tolist() == [["farm1", "2021-03", "cable"]]
    with dg.DagsterInstance.from_config(str(trained / "data/dagster")) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("raw_outages"), "outages_are_sound")
        assert instance.get_latest_asset_check_evaluation_record(key).evaluation.passed


def test_a_run_refuses_a_bad_row_and_a_replay_passes_over_it(trained, ramp):
    mark(trained, STOP, STOP | {"event": "typo", "end": SPLIT})
    assert "farm1.csv, line 3" in ramp(trained, "run", "--until", SPLIT.isoformat(), code=2).err
    table, err = replayed(trained, ramp)
    assert (
        "farm1.csv, line 3" in err and "outages_unreadable:farm1" in table.query("target == 'total'")["status"].iloc[0]
    )


def test_the_served_model_takes_outage_rows(trained, ramp):
    mark(trained, STOP)
    expected, _ = replayed(trained, ramp)
    tables = [pd.read_csv(path).assign(farm=name) for name in fleet() for path in trained.glob(f"raw/{name}_*.csv")]
    rows = pd.concat([*tables, pd.DataFrame([STOP]).assign(farm="farm1", source="operator")])
    (described,) = trained.glob("data/mlflow/**/MLmodel")
    rows.to_parquet(trained / "input.parquet")
    subprocess.run([sys.executable, "-c", SERVE, described.parent], cwd=trained, check=True)
    pd.testing.assert_frame_equal(pd.read_parquet(trained / "served.parquet"), expected)
