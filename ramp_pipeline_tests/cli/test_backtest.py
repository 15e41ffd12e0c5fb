import pandas as pd
import pytest

from ramp_pipeline.methods.fujimoto.method import Fujimoto

pytestmark = pytest.mark.slow


def test_the_nine_approaches_are_compared_on_the_same_hours(trained, ramp):
    out = ramp(trained, "backtest", "--method", "fujimoto:all", "--from", "2021-03", "--out", "scores.csv").out
    scores = pd.read_csv(trained / "scores.csv")
    names = [f"fujimoto:{approach}" for approach in Fujimoto.approaches]
    assert len(names) == 9 and all(name in out for name in names)
    assert all(word in out for word in ("POFD", "CRPS", "resolution", "false a month", "cost to loss", "margin"))
    totals = scores.groupby("forecaster")[["n", "hits", "false_alarms"]].sum()
    assert set(totals.index) == {*names, "persistence", "direct scan"}
    assert totals["n"].nunique() == 1
    assert totals.loc["fujimoto:rus", "false_alarms"] > totals.loc["fujimoto:naive", "false_alarms"]


def test_walking_forward_cannot_score_the_first_month_but_leaving_one_out_can(trained, ramp):
    for more, months in (([], ["2021-02", "2021-03"]), (["--leave-one-out"], ["2021-01", "2021-02", "2021-03"])):
        ramp(trained, "backtest", "--method", "fujimoto:direct", *more, "--out", "scores.csv")
        assert sorted(set(pd.read_csv(trained / "scores.csv")["month"])) == months


def test_wrong_options_are_explained(trained, ramp):
    assert "Did you mean 'smote'?" in ramp(trained, "backtest", "--method", "fujimoto:smot", code=2).err
    assert "No month can be scored" in ramp(trained, "backtest", "--from", "2022-01", code=2).err
    assert "is not a lead" in ramp(trained, "backtest", "--lead", "9", code=2).err
