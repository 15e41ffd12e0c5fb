"""Each score against a published example or another library."""

import numpy as np
import pandas as pd
import pytest
import scores as reference
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import energy_distance
from sklearn import calibration, metrics

from ramp_pipeline.verification import probabilities, scores
from ramp_pipeline.verification.tallies import SUMS, interval_scores

LEVELS = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)


def from_counts(hits, misses, false_alarms, n):
    sums = dict.fromkeys(SUMS, 1) | {"hits": hits, "misses": misses, "false_alarms": false_alarms, "n": n}
    return {name: float(score) for name, score in interval_scores({k: np.float64(v) for k, v in sums.items()}).items()}


@pytest.fixture(scope="module")
def cases():
    """Overconfident probabilities, one value to a bin, and what came."""
    rng = np.random.default_rng(0)
    probability = rng.choice(probabilities.EDGES, 5000)
    label = (rng.random(5000) < 0.02 + 0.6 * probability**2).astype(float)
    return probability, label, probabilities.count_bins(probability[:, None], label[:, None], np.array([1.0]))


def test_finleys_tornado_forecasts_of_1884():
    found = from_counts(hits=28, misses=23, false_alarms=72, n=2803)
    # As worked at cawcr.gov.au/projects/verification/Finley/Finley_Tornados.html
    assert [round(found[name], 2) for name in ("far", "csi")] == [0.72, 0.23]
    assert round(found["recall"] - found["pofd"], 2) == 0.52 and round(found["bias"]) == 2


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.tuples(*[st.integers(1, 50)] * 4))
def test_counted_scores_agree_with_the_scores_library(counts):
    alert, label = (xr.DataArray(np.repeat(each, counts).astype(float)) for each in ([1, 0, 1, 0], [1, 1, 0, 0]))
    theirs = reference.categorical.BinaryContingencyManager(alert, label)
    names = {
        "recall": "probability_of_detection",
        "far": "false_alarm_ratio",
        "pofd": "probability_of_false_detection",
        "csi": "critical_success_index",
        "bias": "frequency_bias",
        "precision": "precision",
    }
    ours = from_counts(*counts[:3], sum(counts))
    assert {name: ours[name] for name in names} == pytest.approx(
        {k: float(getattr(theirs, v)()) for k, v in names.items()}
    )


def test_with_no_ramps_there_is_no_score_but_silence_through_ramps_scores_zero():
    calm, silent = from_counts(0, 0, 5, 100), from_counts(0, 5, 0, 100)
    assert np.isnan([calm[name] for name in ("recall", "csi", "bias", "brier_skill")]).all()
    assert (calm["far"], calm["pofd"]) == (1, 0.05)
    assert silent["precision"] == silent["recall"] == silent["csi"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_pinball_loss_and_crps_agree_with_scikit_learn_and_scipy(seed):
    rng = np.random.default_rng(seed)
    values, actual = np.sort(rng.random((7, 30)), axis=0), rng.random(30)
    quantiles = dict(zip(LEVELS, values, strict=True))
    pinball = np.mean([metrics.mean_pinball_loss(actual, quantiles[level], alpha=level) for level in LEVELS])
    assert scores.pinball_loss(quantiles, actual).mean() == pytest.approx(pinball)
    weights = [0.075, 0.1, 0.2, 0.25, 0.2, 0.1, 0.075]
    crps = [energy_distance(members, [y], weights) ** 2 / 2 for members, y in zip(values.T, actual, strict=True)]
    assert scores.continuous_ranked_probability_score(quantiles, actual) == pytest.approx(crps)
    assert scores.continuous_ranked_probability_score({0.5: values[3]}, actual) == pytest.approx(
        abs(values[3] - actual)
    )


def test_the_brier_decomposition_agrees_with_an_independent_recalibration(cases):
    probability, label, bins = cases
    brier = metrics.brier_score_loss(label, probability)
    recalibrated = reference.probability.isotonic_fit(probability, label)["regression_func"](probability)
    best, constant = (metrics.brier_score_loss(label, each) for each in (recalibrated, np.full(5000, label.mean())))
    expected = {"brier": brier, "reliability": brier - best, "resolution": constant - best, "uncertainty": constant}
    assert probabilities.decompose_brier(bins, brier * 5000) == pytest.approx(expected)


def test_the_reliability_diagram_and_precision_recall_curve_agree_with_scikit_learn(cases):
    probability, label, bins = cases
    inside = probability + 0.001
    found = probabilities.reliability(probabilities.count_bins(inside[:, None], label[:, None], np.array([1.0])))
    observed, predicted = calibration.calibration_curve(label, inside, n_bins=10)
    assert pytest.approx(np.array([observed, predicted])[:, 1:]) == found[["observed", "probability"]][2:].to_numpy().T
    precision, recall, levels = metrics.precision_recall_curve(label, probability)
    expected = pd.DataFrame({"precision": precision[1:-1], "recall": recall[1:-1]}, levels[1:])
    pd.testing.assert_frame_equal(probabilities.thresholds(bins)[list(expected)], expected, check_names=False)


def test_economic_value_agrees_with_the_scores_library(cases):
    probability, label, bins = cases
    ours = probabilities.thresholds(bins)["value"]
    for ratio in probabilities.COST_LOSS_RATIOS:
        acted = xr.DataArray((probability >= ratio).astype(float))
        theirs = reference.probability.relative_economic_value(acted, xr.DataArray(label), cost_loss_ratios=[ratio])
        assert ours[ratio] == pytest.approx(theirs.item())
