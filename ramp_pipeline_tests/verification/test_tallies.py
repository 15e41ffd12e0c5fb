import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from ramp_pipeline.history import label_history
from ramp_pipeline.methods.training import fit_chain
from ramp_pipeline.verification import scores
from ramp_pipeline.verification.backtest import score_period
from ramp_pipeline.verification.references import direct_scan
from ramp_pipeline.verification.tallies import pool, summarise
from ramp_pipeline_tests.fleets import END, HOUR, SPLIT, make_config, make_history

CONFIG = make_config()


@pytest.fixture(scope="module")
def history():
    return make_history(CONFIG)


@pytest.fixture(scope="module")
def tallies(history):
    return score_period({"ours": CONFIG}, history, SPLIT, END, ["total"])


def test_a_backtest_scores_the_forecast_table_as_scikit_learn_does(history, tallies):
    times = pd.date_range(SPLIT, END - HOUR, freq="h")
    table = fit_chain(CONFIG, history.until(SPLIT), ["total"]).forecast(history, times, ["total"])
    table = table[table["valid_time"] - table["issue_time"] == 3 * HOUR].set_index("valid_time")
    labels = label_history(history, CONFIG)["total"]["ramp"]["up"]
    rows = table.join(labels, how="inner").dropna(subset="up")
    base = np.full(len(rows), labels[:SPLIT].mean())
    found = pool(tallies, ["forecaster", "lead_h", "direction"]).set_index(["forecaster", "lead_h", "direction"])
    assert rows["up"].sum() > 20
    assert found.loc[("ours", 3, "up"), ["precision", "recall", "csi", "brier_skill", "mae"]].tolist() == pytest.approx(
        [
            metrics.precision_score(rows["up"], rows["up_alert"]),
            metrics.recall_score(rows["up"], rows["up_alert"]),
            metrics.jaccard_score(rows["up"], rows["up_alert"]),
            1
            - metrics.brier_score_loss(rows["up"], rows["up_probability"]) / metrics.brier_score_loss(rows["up"], base),
            (table["power"] - history.measured["total"]).abs().mean(),
        ]
    )


def test_scores_come_by_month_and_lead_beside_both_references(tallies):
    assert set(tallies["forecaster"]) == {"ours", "direct scan", "persistence"}
    assert set(tallies["month"]) == {"2021-03", "2021-04"}
    assert set(tallies["lead_h"]) == set(range(1, 9))
    summary = summarise(tallies)
    assert summary.loc["ours", "csi"] > summary.loc["persistence", "csi"]


def test_the_direct_scan_of_the_true_path_finds_the_labels(history):
    measured, labels = history.measured["total"], label_history(history, CONFIG)["total"]["ramp"]
    times = history.times[100:900]
    path = np.column_stack([measured.shift(-lead)[times] for lead in range(1, 9)])
    alerts = direct_scan(CONFIG, history, times, "total", path).ramps["ramp"]["down"].alert
    for lead in (1, 8):
        assert alerts[:, lead - 1].tolist() == labels["down"].shift(-lead)[times].eq(1).tolist()


@pytest.mark.parametrize("scheme", ["walk-forward", "leave-one-out"])
def test_training_never_sees_the_scored_period(history, monkeypatch, scheme):
    seen = []

    def spy(config, training, *rest):
        seen.append(training.measured["total"].dropna().index)
        return fit_chain(config, training, *rest)

    monkeypatch.setattr("ramp_pipeline.verification.backtest.fit_chain", spy)
    end = SPLIT + 200 * HOUR
    score_period({"ours": CONFIG}, history, SPLIT, end, ["total"], scheme)
    assert not ((seen[0] > SPLIT) & (seen[0] <= end + CONFIG.horizon)).any()
    assert (seen[0].max() > end) == (scheme == "leave-one-out")


def test_zero_over_zero_is_zero():
    none = pd.Series([0])
    assert scores.critical_success_index(none, none, none).tolist() == scores.precision(none, none).tolist() == [0]
