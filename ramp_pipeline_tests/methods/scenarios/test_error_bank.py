from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.error_bank import PathForecast, fit_error_bank
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs
from ramp_pipeline.methods.scenarios.roughness import roughness_factor, usual_roughness
from ramp_pipeline_tests.fleets import HOUR


@pytest.mark.parametrize(("seed", "n_members", "n_ensemble"), [(0, 20, 0), (1, 50, 0), (2, 40, 4)])
def test_quantiles_are_those_of_the_sorted_members_in_any_state_of_the_feeds(seed, n_members, n_ensemble):
    random, shape, levels = np.random.default_rng(seed), (4, 12, 600), (0.001, 0.05, 0.5, 0.93, 0.999)
    paths = random.random(shape)
    bank = fit_error_bank(paths, random.normal(size=shape) * paths, np.arange(n_members), seed)
    bank, roughness = replace(bank, slow_leads=5), random.choice([0.6, 1, 1.3], shape[2])
    trust = random.choice([0, 0.6, 1, 1], shape[1:])
    ensemble = random.normal(0, 0.05, (n_ensemble, *shape[1:]))
    path_forecast = PathForecast(paths, random.uniform(0, 0.3, shape), trust, trust[0], paths[0], ensemble, roughness)
    members = bank.draw(path_forecast, path_forecast.power)
    expected = np.quantile(members, levels, axis=-1, method="hazen")
    np.testing.assert_allclose(bank.quantiles(path_forecast, path_forecast.power, members, levels), expected, atol=1e-6)


def test_roughness_changes_how_members_move_from_lead_to_lead_and_not_their_sizes():
    random, shape = np.random.default_rng(0), (4, 24, 300)
    errors = random.normal(size=(4, 1, 300)) + 0.5 * random.normal(size=shape)
    bank = replace(fit_error_bank(np.full(shape, 0.5), errors, np.arange(200), 0), slow_leads=13)
    half, trust = np.full((4, 24, 3), 0.5), np.ones((24, 3))
    forecast = PathForecast(half, half / 10, trust, trust[0], half[0], half[:0], np.array([0.5, 1, 1.5]))
    members = bank.draw(forecast, half[0])
    smooth, usual, rough = np.abs(np.diff(members, axis=0)).mean(axis=(0, 2))
    assert (smooth / usual, rough / usual) == pytest.approx((0.55, 1.35), abs=0.07)
    np.testing.assert_array_equal(np.sort(members[:, 0]), np.sort(members[:, 2]))


def test_the_factor_follows_the_roughness_of_the_last_weeks_and_reads_nothing_later():
    def situation(error, rows):
        recent = SimpleNamespace(error=error, error_known=np.ones(len(error)))
        return IssueInputs(HOUR, np.array(rows), *[None] * 6, recent, [], None)

    hours = np.arange(3000)
    fast, slow = (0.2 * np.sin(2 * np.pi * hours / period) for period in (24, 32))
    usual = usual_roughness(situation(fast, [0]))
    assert usual == pytest.approx(2 * np.sin(np.pi / 12), rel=0.02)
    found = roughness_factor(situation(np.concatenate([fast, slow]), [2999, 5999]), usual)
    assert found.tolist() == pytest.approx([1, 0.75**1.5], abs=0.04)
