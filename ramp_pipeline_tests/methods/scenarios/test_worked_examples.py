"""The committee and the ensemble's share of the spread, on data whose answer is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.rich_weather import simulated_ensemble
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.methods.scenarios.committee import fit_committee
from ramp_pipeline.methods.scenarios.ensemble import fit_gain, share_spread
from ramp_pipeline.methods.scenarios.feed_states import BOTH, N_STATES, NEITHER, POWER_ALONE, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks, Stripes
from ramp_pipeline.methods.scenarios.source_training_set import TrainingSet

HOUR = pd.Timedelta("1h")


def power_curve(speed):
    return ((speed - 3) / 9).clip(0, 1) ** 2


@pytest.fixture(scope="module")
def committee():
    """One that learnt `power_curve` beside a kernel that always says 0.5, its out-of-fold power, and the truth."""
    speed = np.random.default_rng(0).uniform(0, 15, (1, 1800)).astype(np.float32)
    power, hours = power_curve(speed[0]), np.arange(1800)
    inputs = SimpleNamespace(own=SimpleNamespace(variables=("speed",)))
    training_set = TrainingSet(inputs, hours, hours, power, np.ones_like(power), seed=0)
    shared = SharedNetworks(Stripes(first=0, width=100, gap=5), {})
    return *fit_committee("north", training_set, speed, np.full_like(power, 0.5), shared), power


SPEEDS = np.array([[1, 6, 8, 10, 14]], np.float32)


def test_the_committees_trees_learn_the_power_curve(committee):
    model = committee[0]
    for trees in model.trees:
        found = trees.predict((SPEEDS - model.mean) / model.deviation)
        np.testing.assert_allclose(found, power_curve(SPEEDS[0]), atol=0.1)


def test_the_committee_has_55_percent_of_the_say_beside_the_kernel(committee):
    model, out_of_fold, power = committee
    blend = model.blend(np.full(5, 0.5), SPEEDS)
    np.testing.assert_allclose(blend, 0.45 * 0.5 + 0.55 * power_curve(SPEEDS[0]), atol=0.03)
    assert np.abs(out_of_fold - (0.45 * 0.5 + 0.55 * power)).mean() < 0.02


@pytest.mark.parametrize(("slope", "gain"), [(0.64, 0.8), (0, 0), (-0.1, 0), (9, 1.5)])
def test_the_ensembles_gain_is_the_root_of_the_slope_of_squared_error_on_its_variance(slope, gain):
    deviation = np.tile([0.1, 0.2, 0.3, 0.4, 0], (8, 1))  # leads by issue times
    errors = np.sqrt(0.05 + slope * deviation**2)
    errors[:, 1], errors[:, 4] = np.nan, 0.9  # one has no reading, and one no run
    np.testing.assert_allclose(fit_gain(np.stack([deviation, -deviation]), errors, HOUR), [gain] * 8, atol=1e-3)


@pytest.mark.parametrize(("gain", "share"), [(0.6, 0.36), (1.5, 0.85)])
def test_members_take_over_a_share_of_the_errors_variance_and_leave_the_rest(gain, share):
    # A normal error of mean size 0.1 has a standard deviation of 0.125, as these two members have.
    members, spreads = np.array([0.125, -0.125]).reshape(2, 1, 1), np.full((N_STATES, 1, 1), 0.1)
    scaled, left = share_spread(members, np.array([gain]), spreads)
    np.testing.assert_allclose(scaled, members * share**0.5, rtol=1e-3)
    np.testing.assert_allclose(left[[BOTH, WEATHER_ALONE]], 0.1 * (1 - share) ** 0.5, rtol=1e-3)
    np.testing.assert_array_equal(left[[POWER_ALONE, NEITHER]], 0.1)


@pytest.mark.slow
def test_training_gives_a_gain_to_an_ensemble_whose_spread_foretells_its_errors():
    case, quick = simulated_ensemble(days=70, farms=1), {"landmarks": 40, "members": 20, "folds": 3}
    config = case.config(methods={"scenarios": quick | {"committee": False, "classifiers": False}})
    (stages,) = fit_chain(config, case.history(config)).models.values()
    assert stages.step.member_gain.mean() > 0.3
