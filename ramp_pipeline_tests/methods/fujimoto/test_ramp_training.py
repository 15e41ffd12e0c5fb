import numpy as np
import pytest

from ramp_pipeline.learners.forests import Growth
from ramp_pipeline.methods.fujimoto import ramp_training as training
from ramp_pipeline.methods.fujimoto.ramp_forests import View
from ramp_pipeline.methods.fujimoto.ramp_training import (
    Examples,
    Learner,
    cross_validate,
    fit_ramp_forests,
    tune_ratios,
)
from ramp_pipeline.methods.shared.features import table_of

LEARNER = Learner("ebos", bandwidth=1, growth=Growth(trees=5))


@pytest.fixture
def examples():
    """Perfect forecasts at 8 leads, where a ramp is a rise of over 0.6 in one step."""
    paths = np.random.default_rng(0).random((500, 9))
    return Examples(paths, paths, (np.diff(paths) > 0.6).astype(float), View(window=1, context=0, sums=False))


def test_a_view_holds_first_differences_and_changes_up_to_the_valid_time():
    path = np.array([[0, 1, 3, 6, 10, 15, 21]])
    assert table_of(View(window=3, context=1, sums=True).features(path, 5)).tolist() == [[2, 3, 4, 5, 6, 12, 9]]
    assert table_of(View(window=3, context=99, sums=False).features(path, 5)).tolist() == np.diff(path).tolist()


def test_each_lead_learns_its_own_ramps(examples):
    forests = fit_ramp_forests(examples, LEARNER, np.full(8, 0.5), seed=0)
    np.testing.assert_allclose(((forests.predict(examples.paths) > 0.5) == examples.labels).mean(axis=0), 1, atol=0.01)


def test_oversampling_does_not_leak_across_folds(examples):
    examples.labels[:] = np.random.default_rng(1).random(examples.labels.shape) < 0.1
    assert cross_validate(examples, Learner("ros", 1, Growth(trees=5)), lead=3, ratio=1, n_folds=3, seed=0) < 0.15


def test_a_lead_with_no_labels_scores_zero_and_never_alerts(examples):
    examples.labels[:, 2] = np.nan
    assert cross_validate(examples, LEARNER, lead=2, ratio=0.5, n_folds=3, seed=0) == 0
    assert not fit_ramp_forests(examples, LEARNER, np.full(8, 0.5), seed=0).predict(examples.paths)[:, 2].any()


@pytest.mark.parametrize(
    ("n_leads", "expected"), [(2, [0.2, 0.2, 0.2, 0.3, 0.4, 0.5, 0.6, 0.6]), (99, np.arange(8) / 10)]
)
def test_the_best_ratio_is_found_at_some_leads_and_interpolated(examples, monkeypatch, n_leads, expected):
    monkeypatch.setattr(training, "cross_validate", lambda _, __, lead, ratio, *rest: 1 - abs(ratio - lead / 10))
    ratios, csi = tune_ratios(examples, LEARNER, np.arange(10) / 10, n_leads, n_folds=2, seed=0)
    np.testing.assert_allclose(ratios, expected)
    assert csi == 1
