import numpy as np
import pytest
from sklearn.base import clone

from ramp_pipeline.methods.fujimoto.ebos import ErrorBootstrapOverSampler, draw_similar


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    return random.random((60, 4)), (np.arange(60) < 6).astype(int), random.random((60, 4)), random.random(60)


def test_a_new_sample_is_a_measured_ramp_plus_another_forecasts_error(problem):
    forecast, labels, measured, level = problem
    sampler = ErrorBootstrapOverSampler(random_state=0)
    features, new_labels = sampler.fit_resample(forecast, labels, measured=measured, level=level)
    assert np.bincount(new_labels).tolist() == [54, 54]
    np.testing.assert_array_equal(features[:60], forecast)
    every_sum = (measured[:6, None] + (forecast - measured)).reshape(-1, 4)
    assert all(np.isclose(every_sum, row).all(axis=1).any() for row in features[60:])


@pytest.mark.parametrize("bandwidth", [1, 0.1, 0.001])
@pytest.mark.parametrize("wanted", [-0.5, 0.3, 0.52, 2])
def test_draws_follow_the_laplacian_weight(bandwidth, wanted):
    pool = np.array([0.9, 0.3, 0.0, 0.3, 0.6])
    distance = np.abs(pool - wanted)
    weight = np.exp(-(distance - distance.min()) / bandwidth)
    drawn = draw_similar(pool, np.full(40_000, wanted), bandwidth, np.random.RandomState(0))
    np.testing.assert_allclose(np.bincount(drawn, minlength=5) / 40_000, weight / weight.sum(), atol=0.01)


def test_gaps_neither_reach_the_samples_nor_lend_errors(problem):
    forecast, labels, measured, level = problem
    measured[:20, 3] = np.nan
    sampler = ErrorBootstrapOverSampler(random_state=0)
    features, _ = sampler.fit_resample(forecast, labels, measured=measured, level=level)
    assert sampler.error_indices_.min() >= 20
    np.testing.assert_array_equal(features[60:, 3], forecast[sampler.sample_indices_, 3])


def test_a_clone_gives_the_same_samples(problem):
    forecast, labels, measured, level = problem
    sampler = ErrorBootstrapOverSampler(sampling_strategy={1: 20}, bandwidth=0.2, random_state=3)
    first, second = (
        one.fit_resample(forecast, labels, measured=measured, level=level)[0] for one in (sampler, clone(sampler))
    )
    assert len(first) == 74
    np.testing.assert_array_equal(first, second)


def test_bad_arguments_are_refused(problem):
    forecast, labels, measured, level = problem
    with pytest.raises(ValueError, match="bandwidth"):
        ErrorBootstrapOverSampler(bandwidth=0).fit_resample(forecast, labels, measured=measured, level=level)
    with pytest.raises(ValueError, match="shape"):
        ErrorBootstrapOverSampler().fit_resample(forecast, labels, measured=measured[:5], level=level)
