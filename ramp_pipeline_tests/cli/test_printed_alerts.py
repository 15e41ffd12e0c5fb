import pandas as pd
import pytest

from ramp_pipeline_tests.fleets import DAY, SPLIT, edit_settings, write_project

pytestmark = pytest.mark.slow
RANGE = ("--from", SPLIT - 5 * DAY, "--to", SPLIT, "--every", "6h")


def test_printed_alerts_are_the_exported_episodes(trained, ramp):
    for name in ("e.csv", "e.json", "e.parquet"):
        assert ramp(trained, "forecast", *RANGE, "--episodes", name).out == ""
    episodes, said = pd.read_parquet(trained / "e.parquet"), ramp(trained, "forecast", *RANGE).out
    assert len(episodes) == len(pd.read_csv(trained / "e.csv")) == len(pd.read_json(trained / "e.json"))
    total = episodes[episodes["target"] == "total"]
    assert said.count("MW in its steepest hour") == (total["duration_h"] > 1).sum() > 0
    assert all(f"about {size_mw:.0f} MW" in said for size_mw in total["size_mw"])
    assert said.splitlines()[2].startswith("  total")


def test_files_that_cannot_be_made_are_refused_before_any_is_written(trained, ramp):
    assert "has no scenarios" in ramp(trained, "forecast", "--out", "a.csv", "--scenarios", "s.csv", code=2).err
    assert "its own file" in ramp(trained, "forecast", "--out", "a.csv", "--episodes", "a.csv", code=2).err
    assert not list(trained.glob("*.csv"))


def test_a_named_rule_reaches_the_labels_the_model_and_the_stored_episodes(tmp_path, ramp):
    project = write_project(tmp_path, tables='[training]\nholdout = 0\n[rules.fast]\nthreshold_mw = 8\nwindow = "2h"\n')
    ramp(project, "run", "--until", SPLIT)
    ramp(project, "forecast", "--at", SPLIT, "--out", "out.parquet", "--episodes", "e.parquet")
    assert {"up_alert", "fast_up_probability", "fast_down_alert"} <= set(pd.read_parquet(project / "out.parquet"))
    stored = pd.read_parquet(project / "data/tables/episodes").drop(columns=["farm", "month"])
    assert len(stored) and stored["size_mw"].tolist() == pd.read_parquet(project / "e.parquet")["size_mw"].tolist()

    edit_settings(project, "rules.fast", "rules.quick")
    ramp(project, "run", "--until", SPLIT)
    assert set(pd.read_parquet(project / "data/tables/ramp_labels")["rule"]) == {"ramp", "quick"}
