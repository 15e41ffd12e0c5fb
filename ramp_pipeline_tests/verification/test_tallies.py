from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import label_history
from ramp_pipeline.verification.findings import compute_findings
from ramp_pipeline.verification.references import direct_scan
from ramp_pipeline.verification.score_text import score_tables
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import pool, summarise
from ramp_pipeline.verification.unseen_period import score_period
from ramp_pipeline_tests.fleets import END, HOUR, SPLIT, make_config, make_history

pytestmark = pytest.mark.slow
CONFIG = make_config()


@pytest.fixture(scope="module")
def history():
    return make_history(CONFIG)


@pytest.fixture(scope="module")
def tallies(history):
    return score_period({"ours": CONFIG}, history, SPLIT, END, ["total"]).tallies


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

    monkeypatch.setattr("ramp_pipeline.verification.unseen_period.fit_chain", spy)
    end = SPLIT + 200 * HOUR
    score_period({"ours": CONFIG}, history, SPLIT, end, ["total"], scheme)
    assert not ((seen[0] > SPLIT) & (seen[0] <= end + CONFIG.horizon)).any()
    assert (seen[0].max() > end) == (scheme == "leave-one-out")


@pytest.fixture(scope="module")
def score(history):
    config, past = make_config("scenarios"), history.until(SPLIT)
    chain, times = fit_chain(config, past, ["total"]), history.times[history.times >= SPLIT]
    base = label_history(past, config)
    return chain, times, lambda truth=history: score_chain(chain, truth, times, ["total"], base)


def test_coverage_and_pinball_loss_are_those_of_the_forecast_table(history, score):
    chain, times, card = score
    table = chain.forecast(history, times, ["total"]).join(history.measured["total"], on="valid_time").dropna()
    found = pool(card().days, ["forecaster"]).iloc[0]
    assert found["inside_90"] == pytest.approx(table["total"].between(table["q05"], table["q95"]).mean())
    losses = [
        metrics.mean_pinball_loss(table["total"], table[f"q{100 * level:02.0f}"], alpha=level)
        for level in chain.config.quantiles
    ]
    assert found["pinball"] == pytest.approx(np.mean(losses))
    assert found["mae"] / 2 < found["crps"] < found["mae"]


def test_a_scorecard_does_not_depend_on_the_batches(score, monkeypatch):
    whole = score[2]()
    monkeypatch.setattr("ramp_pipeline.chain.trained._BATCH_SIZE_RANGE", (333, 333))
    for ours, theirs in zip(vars(whole).values(), vars(score[2]()).values(), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-4)


def test_a_month_with_no_ramps_says_so(history, score):
    calm = history.measured.copy()
    calm["2021-03-31":] = np.nan
    calm["2021-04-01":] = 0.3
    tables = score_tables(compute_findings(score[0].config, score[2](replace(history, measured=calm))))
    assert set(tables["CSI by month"].loc["2021-04"]) == {"no events"}
    assert float(tables["CSI by month"].loc["2021-03", "scenarios"]) > 0.1
