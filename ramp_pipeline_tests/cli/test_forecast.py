import subprocess
import sys

import pandas as pd
import pytest

from ramp_pipeline.storage.exports import export
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, deliver, edit_csv, edit_settings, write_project


def forecast(ramp, folder, *words):
    ramp(folder, "forecast", *words, "--out", "out.parquet")
    return pd.read_parquet(folder / "out.parquet")


def test_a_live_forecast_equals_its_replay(trained, ramp):
    now = SPLIT + 22 * DAY + 3 * HOUR  # just into a new month
    deliver(trained, now)
    live = forecast(ramp, trained, "--at", now)
    deliver(trained, END)
    replay = forecast(ramp, trained, "--from", SPLIT, "--to", END)
    assert replay["issue_time"].nunique() == (END - SPLIT) // HOUR + 1
    pd.testing.assert_frame_equal(live, replay[replay["issue_time"] == now].reset_index(drop=True))


def test_a_time_that_was_trained_on_is_marked(trained, ramp):
    table = forecast(ramp, trained, "--from", SPLIT - DAY, "--to", SPLIT, "--every", "12h", "--target", "total")
    assert table.groupby("issue_time")["status"].first().str.contains("in_sample").tolist() == [True, True, False]
    assert set(table["target"]) == {"total"}


def test_csv_and_json_hold_what_parquet_holds(trained, ramp):
    expected = forecast(ramp, trained, "--at", SPLIT)
    for suffix, read in (("csv", pd.read_csv), ("json", pd.read_json)):
        ramp(trained.parent, "forecast", "--project", trained, "--at", SPLIT, "--out", f"out.{suffix}")
        table = read(trained.parent / f"out.{suffix}")
        assert list(table) == list(expected)
        assert table["power"].tolist() == pytest.approx(expected["power"].tolist())
        assert pd.to_datetime(table["valid_time"], utc=True).tolist() == expected["valid_time"].tolist()


def test_an_unreadable_file_degrades_the_forecast_and_is_named(trained, ramp):
    before = forecast(ramp, trained, "--at", SPLIT)
    (trained / "raw/farm1_weather.csv").write_text("")
    assert "STATUS weather_unreadable" in (said := ramp(trained, "forecast", "--at", SPLIT)).out
    assert "farm1_weather.csv" in said.err
    assert forecast(ramp, trained, "--at", SPLIT)["power"].equals(before["power"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--at", "03/04/2021"], "is not a time"),
        (["--from", "2021-03-01"], "both --from and --to"),
        (["--from", "2021-03-02", "--to", "2021-03-01"], "Swap them"),
        (["--from", "2021-03-01", "--to", "2021-03-02", "--every", "10min"], "whole number"),
        (["--target", "farm11"], "Did you mean 'farm1'?"),
        (["--out", "alerts.xlsx"], ".parquet, .csv, .json"),
    ],
)
def test_a_wrong_option_is_explained(trained, ramp, words, message):
    assert message in ramp(trained, "forecast", *words, code=2).err


def test_forecasting_before_training_says_what_to_do(tmp_path, ramp):
    assert "no ramp.toml" in ramp(tmp_path, "forecast", code=2).err
    assert "Run `ramp run` first" in ramp(write_project(tmp_path), "forecast", code=2).err


def test_exported_text_cannot_become_a_formula(tmp_path):
    export(pd.DataFrame({"name": ["=1+1", "plain"], "size": [-1.0, 2.0]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == ["name,size", "'=1+1,-1.0", "plain,2.0"]


def test_help_imports_no_heavy_library():
    script = "from ramp_pipeline.cli.main import app\ntry: app(['--help'])\nfinally: import sys; print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "forecast" in words
    assert not {"pandas", "sklearn", "mlflow", "dagster", "numpy"} & set(words)


def test_weather_with_an_assumed_issue_time_marks_the_forecast_and_the_scores(trained, ramp):
    edit_csv(
        trained / "raw/farm1_weather.csv", lambda rows: rows.drop(columns="issue_time").drop_duplicates("valid_time")
    )
    edit_settings(trained, 'farm1_weather*.csv",', 'farm1_weather*.csv", available = "24h",')
    assert forecast(ramp, trained, "--at", SPLIT)["status"].str.contains("assumed_issue_time").all()
    assert "available" in ramp(trained, "backtest", "--method", "fujimoto:direct", "--from", "2021-03").out
