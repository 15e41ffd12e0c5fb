from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ramp_pipeline.learners import boosted_trees
from ramp_pipeline.learners.boosted_trees import Boosting, fit_boosted_trees
from ramp_pipeline.learners.quantile_network import LEVELS, QuantileNetwork, _backpropagate, fit_quantile_network

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(6000, 4)).astype(np.float32)
CENTRE = 0.5 + 0.2 * np.tanh(X[:, 0] * X[:, 1])
Y = (CENTRE + RANDOM.uniform(-0.2, 0.2, 6000)).astype(np.float32)


def squared_error(output):
    return output - Y[:3000], np.ones(3000)


def test_trees_learn_an_interaction():
    trees = fit_boosted_trees(X[:3000], squared_error, Boosting(70, 0.16, 25), 0, Y.mean())
    assert np.sqrt(np.mean((trees.predict(X[3000:].T) - CENTRE[3000:]) ** 2)) < 0.5 * CENTRE.std()


@pytest.mark.parametrize("leaves", [2, 8, 16])
def test_the_arrays_predict_as_lightgbm_does_even_at_the_thresholds(leaves):
    arguments = X[:3000], squared_error, Boosting(30, 0.16, 25, leaves=leaves), 0, 0.5
    booster, trees = boosted_trees._grow(*arguments), fit_boosted_trees(*arguments)
    thresholds = trees.threshold[np.abs(trees.threshold) > 1e-30]  # LightGBM takes anything smaller for 0
    on_edges = np.repeat(np.concatenate([thresholds, np.nextafter(thresholds, np.float32(9))])[:, None], 4, axis=1)
    cases = np.vstack([X[3000:], on_edges])
    np.testing.assert_allclose(trees.predict(cases.T), 0.5 + booster.predict(cases, num_threads=1), atol=1e-6)


def test_the_seed_alone_decides_the_trees_also_among_threads():
    def fit(seed):
        return fit_boosted_trees(X[:3000], squared_error, Boosting(20, 0.16, 25), seed).predict(X.T).tobytes()

    alone = [fit(0), fit(1)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, [0, 1] * 4)) == alone * 4
    assert alone[0] != alone[1]


@pytest.mark.parametrize("seed", range(8))
def test_each_leaf_is_the_mean_of_the_cases_that_land_in_it(seed, monkeypatch):
    monkeypatch.setattr(boosted_trees, "_ROW_SHARE", 1)
    monkeypatch.setattr(boosted_trees, "_INPUT_SHARE", 1)
    leaves, inputs = (2, 5, 16, 16)[seed % 4], X[:3000].round(seed // 4)  # with many ties
    output = fit_boosted_trees(inputs, squared_error, Boosting(1, 1, 40, 0, leaves), seed).predict(inputs.T)
    values, counts = np.unique(output, return_counts=True)
    assert 1 < len(values) <= leaves and counts.min() >= 40
    np.testing.assert_allclose([Y[:3000][output == value].mean() for value in values], values, atol=1e-4)


@pytest.mark.parametrize(("inputs", "least_cases"), [(np.ones((3000, 2)), 25), (X[:3000, :2], 3000)])
def test_with_no_split_to_make_the_output_stays_at_its_start(inputs, least_cases):
    trees = fit_boosted_trees(inputs, squared_error, Boosting(5, 0.2, least_cases), 0, start=0.25)
    assert trees.predict(X[:5, :2].T).tolist() == [0.25] * 5


def test_the_network_learns_an_interaction_and_its_quantiles_hold():
    network = fit_quantile_network(X[:4000], Y[:4000], steps=600, seed=0)
    assert np.corrcoef(network.mean(X[4000:].T), CENTRE[4000:])[0, 1] > 0.9
    np.testing.assert_allclose((Y[4000:, None] < network.layers(X[4000:])[-1]).mean(axis=0), LEVELS, atol=0.05)


def test_back_propagation_gives_the_slope_of_the_pinball_loss():
    network = fit_quantile_network(X[:400], Y[:400], steps=20, seed=0)
    layers = tuple(network.weights), tuple(network.biases)
    slopes = tuple(tuple(map(np.empty_like, part)) for part in layers)
    _backpropagate(*layers, X[:50], Y[:50], slopes)

    def loss(part, layer, change):
        moved = [[each.astype(float) for each in arrays] for arrays in layers]
        moved[part][layer] += change
        error = Y[:50, None] - QuantileNetwork(*moved).layers(X[:50])[-1]
        return np.maximum(LEVELS * error, (LEVELS - 1) * error).sum()

    for part, layer in np.ndindex(2, 3):
        change = np.random.default_rng(layer).normal(0, 1e-7, layers[part][layer].shape)
        rise = (loss(part, layer, change) - loss(part, layer, -change)) / 2
        np.testing.assert_allclose((slopes[part][layer] * change).sum(), rise, rtol=1e-3)
