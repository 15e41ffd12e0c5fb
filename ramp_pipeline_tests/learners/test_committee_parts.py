import lightgbm
import numpy as np

from ramp_pipeline.learners.boosted_trees import as_arrays
from ramp_pipeline.learners.quantile_network import LEVELS, fit_quantile_network

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(6000, 4)).astype(np.float32)
CENTRE = 0.5 + 0.2 * np.tanh(X[:, 0] * X[:, 1])
Y = (CENTRE + RANDOM.uniform(-0.2, 0.2, 6000)).astype(np.float32)


def test_trees_as_arrays_give_what_lightgbm_gives():
    booster = lightgbm.train(
        {"num_leaves": 16, "verbose": -1, "num_threads": 1}, lightgbm.Dataset(X[:3000], Y[:3000]), 20
    )
    np.testing.assert_allclose(as_arrays(booster).predict(X[3000:].T), booster.predict(X[3000:]), atol=1e-6)


def test_the_network_learns_an_interaction_and_its_quantiles_hold():
    network = fit_quantile_network(X[:4000], Y[:4000], steps=600, seed=0)
    assert np.corrcoef(network.mean(X[4000:].T), CENTRE[4000:])[0, 1] > 0.9
    np.testing.assert_allclose((Y[4000:, None] < network.layers(X[4000:])[-1]).mean(axis=0), LEVELS, atol=0.05)
