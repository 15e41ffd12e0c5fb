"""The path, its first steps and the spread find what was planted in their errors."""

from types import SimpleNamespace

import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.feed_states import BOTH, N_STATES, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.first_steps import fit_first_steps
from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.hourly_kernel import MARGIN
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs, RecentPower
from ramp_pipeline.methods.scenarios.spread import fit_spread
from ramp_pipeline.methods.scenarios.step_ridge import fit_step_ridge
from ramp_pipeline_tests.fleets import HOUR

N_LEADS = 5


def test_a_path_that_moves_twice_too_far_from_the_last_reading_is_drawn_back_for_four_hours():
    random = np.random.default_rng(0)
    last, moves = random.uniform(0.2, 0.8, 2000), random.uniform(-0.2, 0.2, (N_LEADS, 2000))
    recent = SimpleNamespace(power=last, held_back=np.zeros(2000))
    inputs = SimpleNamespace(recent=recent, rows=np.arange(2000), step=HOUR, n_leads=N_LEADS, power_trust=np.ones(2000))
    paths = np.tile(last + moves, (N_STATES, 1, 1))
    corrected = fit_first_steps(inputs, paths, last + moves / 2).apply(inputs, paths)
    fading = np.sqrt([1, 0.75, 0.5, 0.25, 0])[:, None]
    np.testing.assert_allclose(corrected[BOTH], last + moves - fading * moves / 2, atol=0.005)
    np.testing.assert_array_equal(corrected[WEATHER_ALONE], paths[WEATHER_ALONE])


def at_half_power(errors, is_known):
    """Hourly weather errors of these sizes, at a farm whose weather always says half of capacity."""
    rows, known = np.arange(0, len(errors), 12), np.full(len(errors), float(is_known))
    recent = RecentPower(0.5 + errors * known, known, errors * known, known, 0 * known)
    path = np.full((N_LEADS + 1 + 2 * (MARGIN // HOUR), len(rows)), 0.5)
    trust, members = np.ones((N_LEADS, len(rows))), np.zeros((0, N_LEADS, len(rows)))
    return IssueInputs(HOUR, rows, rows, path, path, path, 0 * path, trust, recent, [], members)


def test_with_no_recent_reading_the_spread_is_that_of_a_bad_season():
    errors = np.repeat([0.05, 0.2], 24 * 300)
    seen, blind = at_half_power(errors, True), at_half_power(errors, False)
    paths = np.full((N_STATES, N_LEADS, len(seen.rows)), 0.5)
    spread, _ = fit_spread(seen, paths, np.broadcast_to(errors[seen.rows], paths.shape), seed=0)
    assert spread.predict(blind, paths)[WEATHER_ALONE].mean() == pytest.approx(0.2, rel=0.1)


def swinging(gain):
    """A farm whose swings about half of capacity are `gain` times the weather's, and its power at each lead."""
    estimate = np.random.default_rng(0).uniform(0.2, 0.8, 24 * 60)
    power, known = 0.5 + gain * (estimate - 0.5), np.ones(len(estimate))
    rows, margin = np.arange(24 * 30, 24 * 59), MARGIN // HOUR
    path = estimate[rows + np.arange(-margin, N_LEADS + margin + 1)[:, None]]
    recent = RecentPower(power, known, power - estimate, known, 0 * known)
    trust, members = np.ones((N_LEADS, len(rows))), np.zeros((0, N_LEADS, len(rows)))
    inputs = IssueInputs(HOUR, rows, rows, path, path, path, 0 * path, trust, recent, [], members)
    return inputs, power[rows + np.arange(1, N_LEADS + 1)[:, None]]


@pytest.mark.parametrize("gain", [0.5, 1.5])
def test_the_path_follows_a_change_of_gain_that_training_never_met(gain):
    ridge, _ = fit_step_ridge(*swinging(1), FitOptions(5, N_LEADS, 730 * 24 * HOUR, 0, 0, seed=0))
    inputs, _ = swinging(gain)
    slope, _ = np.polyfit(inputs.at(inputs.newest, N_LEADS), ridge.predict(inputs)[BOTH, -1], 1)
    assert 0.15 < (slope - 1) / (gain - 1) < 1
