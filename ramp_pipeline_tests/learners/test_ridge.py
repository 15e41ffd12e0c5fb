import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from ramp_pipeline.learners.ridge import cross_fit_ridge, time_blocks
from ramp_pipeline.methods.scenarios.reconciliation import reconcile


def test_each_block_is_predicted_as_a_ridge_refitted_without_it_and_its_gap():
    random = np.random.default_rng(0)
    features, weights, steps = random.normal(size=(3, 200)), random.uniform(0.5, 2, 200), np.arange(200)
    targets = np.where(steps % 9 == 0, np.nan, features.sum(axis=0) + random.normal(size=200))
    blocks = time_blocks(steps, ~np.isnan(targets), 4, gap=10)
    _, predicted = cross_fit_ridge(features, targets, weights, blocks, np.array(2.0), np.array([[True, False, True]]))
    for test, _ in blocks:
        train = ((steps < test.start - 10) | (steps >= test.stop + 10)) & ~np.isnan(targets)
        refit = Ridge(2.0, fit_intercept=False).fit(features[::2, train].T, targets[train], weights[train])
        np.testing.assert_allclose(predicted[0, test], refit.predict(features[::2, test].T), atol=1e-4)


@settings(derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(1, 500)), min_size=2, max_size=8), st.floats(0, 1))
def test_reconciled_farms_stay_within_capacity_and_add_up(farms, total):
    power, capacity_mw = np.array(farms).T
    shifted = reconcile(power, capacity_mw / capacity_mw.sum(), np.array(total))
    assert ((shifted >= 0) & (shifted <= 1)).all()
    assert abs(np.average(shifted, weights=capacity_mw) - total) < 1e-6


def test_a_heavy_penalty_holds_one_coefficient_at_its_prior_and_leaves_the_other_free():
    features = np.random.default_rng(0).normal(size=(2, 500))
    blocks = time_blocks(np.arange(500), np.ones(500, bool), 3, 0)
    penalty, prior, both = np.array([1e9, 0]), np.array([0.5, 7]), np.ones((1, 2), bool)
    solved, _ = cross_fit_ridge(features, 2 * features[1], np.ones(500), blocks, penalty, both, prior)
    np.testing.assert_allclose(solved[0], [0.5, 2], atol=0.05)
