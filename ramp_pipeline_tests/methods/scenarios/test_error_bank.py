import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.error_bank import PathForecast, fit_error_bank


@pytest.mark.parametrize(("seed", "n_members", "n_ensemble"), [(0, 20, 0), (1, 50, 0), (2, 40, 4)])
def test_quantiles_are_those_of_the_sorted_members_in_any_state_of_the_feeds(seed, n_members, n_ensemble):
    random, shape, levels = np.random.default_rng(seed), (4, 12, 600), (0.001, 0.05, 0.5, 0.93, 0.999)
    paths = random.random(shape)
    bank = fit_error_bank(paths, random.normal(size=shape) * paths, np.arange(n_members), seed)
    trust = random.choice([0, 0.6, 1, 1], shape[1:])
    ensemble = random.normal(0, 0.05, (n_ensemble, *shape[1:]))
    path_forecast = PathForecast(paths, random.uniform(0, 0.3, shape), trust, trust[0], paths[0], ensemble)
    members = bank.draw(path_forecast, path_forecast.power)
    expected = np.quantile(members, levels, axis=-1, method="hazen")
    np.testing.assert_allclose(bank.quantiles(path_forecast, path_forecast.power, members, levels), expected, atol=1e-6)
