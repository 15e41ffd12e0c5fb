"""The parts that the four smaller methods are made of."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.utils.estimator_checks import check_estimator

from ramp_pipeline.config import RampRule
from ramp_pipeline.learners.classifier_arrays import to_scorer
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.lstm import LstmTrainer
from ramp_pipeline.learners.rvfl import RVFLClassifier, RVFLRegressor
from ramp_pipeline.methods.morales import method as morales
from ramp_pipeline.methods.morales.segments import MASKED, last_known, segment_classes, window_features
from ramp_pipeline.methods.ren import method as ren
from ramp_pipeline.methods.xu.correction import cluster, fit_clusters, fit_correction, select_by_probes
from ramp_pipeline.methods.yu.month_ranks import rank_months
from ramp_pipeline.ramps.door import segment_starts
from ramp_pipeline.ramps.labels import label_ramps
from ramp_pipeline.verification.rate_matrix import matrix_scores, ramp_matrix
from ramp_pipeline_tests.fleets import HOUR, SPLIT, edit_settings

pytestmark = pytest.mark.slow
RANDOM = np.random.default_rng(0)
X = RANDOM.random((300, 20))
Y = X[:, 0] + X[:, 1] + 0.2 * RANDOM.normal(size=300) > 1.4
FLAT_UP_FLAT = np.array([0.1, 0.1, 0.1, 0.3, 0.5, 0.7, 0.7, 0.7])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [RVFLClassifier, RVFLRegressor])
def test_the_rvfl_network_is_a_scikit_learn_estimator(kind):
    assert all(result["status"] != "failed" for result in check_estimator(kind(nodes=10), on_fail=None))


def test_added_rows_and_nodes_give_the_batch_fit():
    grown = RVFLClassifier(10, random_state=1).fit(X[:200], Y[:200]).add_rows(X[200:], Y[200:]).add_nodes(X, Y, 5)
    np.testing.assert_allclose(grown.output_, RVFLClassifier(15, random_state=1).fit(X, Y).output_, atol=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*ren.Ren.approaches, *morales.Morales.approaches])
def test_a_classifier_kept_as_arrays_scores_as_the_fitted_one(name):
    fitted = (ren if name in ren.Ren.approaches else morales).make_classifier(name, 0, 4).fit(X, Y)
    theirs = fitted.decision_function(X) if name in ("rvfl", "svm") else fitted.predict_proba(X)[:, 1]
    ours = to_scorer(fitted).score(X)
    assert np.corrcoef(expit(ours) if name == "ann" else ours, theirs)[0, 1] > 0.99


def test_the_door_finds_the_corners_one_step_late_and_masks_the_running_segment():
    assert segment_starts(FLAT_UP_FLAT).tolist() == [0, 0, 0, 2, 2, 2, 5, 5]
    five, three = (segment_classes(FLAT_UP_FLAT, 1, count)[0] for count in (5, 3))
    assert five.tolist() == [0, 0, 0, 2, 2, 2, MASKED, MASKED]
    assert (last_known(five), last_known(three)) == (2, 1)


def test_the_swinging_door_rule_holds_while_a_large_segment_runs():
    labels = label_ramps(pd.Series(FLAT_UP_FLAT), RampRule(rule="swinging_door", window="3h"), HOUR, 1.0)
    assert labels["up"].tolist()[3:] == [0, 1, 1, 0, 0] and labels["down"].sum() == 0


def test_window_features_of_a_zigzag():
    found = {name: value[0] for name, value in window_features(np.array([[0.1, 0.5, 0.3, 0.7]])).items()}
    assert [found[name] for name in ("peaks", "troughs", "slope", "mean change")] == pytest.approx([1, 1, 0.16, 0.2])


def test_probes_keep_the_columns_that_matter_and_bic_finds_the_clusters():
    assert set(select_by_probes(X[:, :6], 2 * X[:, 4] - X[:, 1] + 0.01 * X[:, 9], seed=0)[:2]) == {4, 1}
    blobs = np.random.default_rng(1).normal(0, 0.05, (300, 4)) + np.arange(300)[:, None] % 3
    assert len(cluster(blobs, seed=0)[0]) == 3


def test_the_correction_raises_forecasts_that_a_pattern_makes_too_low_and_leaves_noise_alone():
    folds, pattern = blocked_folds(np.arange(300), np.ones(300, bool), 3, 0), np.arange(300) % 4 == 0
    features = 0.1 * X[:, :3] + pattern[:, None]
    correction, _ = fit_correction(features, 0.5 * pattern, folds, 0.3, seed=0)
    assert np.abs(correction.predict(features) - 0.5 * pattern).mean() < 0.02
    added = fit_correction(X[:, :3], 0.5 * pattern, folds, 0.3, seed=0)[1]
    as_printed = fit_clusters(X[:, :3], 0.5 * pattern, 0.3, seed=0, all_rows=False)
    assert np.abs(added).mean() < 0.15 < np.abs(as_printed.predict(X[:, :3])).mean()


def test_the_lstm_learns_and_its_arrays_give_what_keras_gives():
    sequences, trainer = X[:, :5, None].astype(np.float32), LstmTrainer((5, 1), 8, seed=0)
    predicted = trainer.fit(sequences, X[:, 4], epochs=60).predict(sequences)
    np.testing.assert_allclose(predicted, trainer.model(sequences), atol=1e-5)
    assert np.corrcoef(predicted[:, 0], X[:, 4])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("counts", "printed"),
    [((433, 219, 200, 2116), [0.86, 0.51, 0.66, 0.68]), ((598, 139, 172, 2059), [0.90, 0.66, 0.81, 0.78])],
)
def test_the_scores_of_yu_and_hurs_tables_11_and_12(counts, printed):
    # Their Table 13 has FA as 0.67 and 0.77, but 433/633 and 598/770 round to these.
    matrix = ramp_matrix(np.repeat([7.0, -7, 1, -1], counts), np.repeat([7.0, -1, -7, 1], counts), up=6, down=6)
    assert [round(score, 2) for score in matrix_scores(matrix).values()] == printed
    assert matrix.loc["down event", "down"] == counts[1]


def test_months_are_ranked_by_their_spread():
    times = pd.date_range("2021-01-01T01:00Z", "2021-04-01T00:00Z", freq="h")
    sizes = np.select([times <= "2021-02-01", times <= "2021-03-01"], [0.2, 0.9], 0.5)
    assert rank_months(pd.Series(sizes * (np.arange(len(times)) % 2), times)).tolist() == [3, 1, 2]


def test_a_method_for_the_total_runs_through_the_assets_and_takes_over(trained, ramp):
    edit_settings(trained, 'method = "fujimoto"', 'method = "ren"')
    assert "model version 2" in ramp(trained, "run", "--until", SPLIT).out
    assert "only the total" in ramp(trained, "forecast", "--at", SPLIT, "--target", "farm1", code=2).err


def test_without_keras_the_message_says_how_to_install_it(trained, ramp, monkeypatch):
    monkeypatch.setattr("ramp_pipeline.learners.lstm.find_spec", lambda name: None)
    assert "ramp-pipeline[lstm]" in ramp(trained, "backtest", "--method", "yu", "--from", "2021-03", code=2).err
