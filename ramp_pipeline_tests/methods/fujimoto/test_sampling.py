from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.methods.fujimoto.sampling import Samples, resample


def samples(n_ramps, n_others):
    random, size = np.random.default_rng(0), n_ramps + n_others
    return Samples(random.random((size, 3)), np.arange(size) < n_ramps, random.random((size, 3)), random.random(size))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(["ros", "smote", "ebos"]), st.integers(1, 9), st.integers(10, 110), st.integers(0, 100))
def test_both_classes_reach_the_size_of_equation_10(oversampler, n_ramps, n_others, percent):
    ratio = Fraction(percent, 100)
    features, is_ramp = resample(samples(n_ramps, n_others), oversampler, float(ratio), seed=0)
    assert is_ramp.sum() == (~is_ramp).sum() == floor(ratio * n_others + (1 - ratio) * n_ramps)
    assert np.isfinite(features).all()


@pytest.mark.parametrize(("oversampler", "exceeds"), [("ros", False), ("smote", False), ("ebos", True)])
def test_only_ebos_makes_larger_fluctuations_than_it_was_given(oversampler, exceeds):
    given_samples = samples(8, 200)
    features, is_ramp = resample(given_samples, oversampler, 1, seed=0)
    assert (features[is_ramp].max() > given_samples.features[:8].max()) == exceeds


@pytest.mark.parametrize(("n_ramps", "n_others"), [(0, 0), (0, 9), (9, 0), (9, 4)])
def test_samples_without_a_minority_of_ramps_are_left_alone(n_ramps, n_others):
    given_samples = samples(n_ramps, n_others)
    np.testing.assert_array_equal(resample(given_samples, "ebos", 0.5, seed=0)[0], given_samples.features)
