from datetime import timedelta

import numpy as np
import pytest

from ramp_pipeline.availability.storms import NEAR, fit_cut_out_factor, stopped_shares

HOUR, RANKS = timedelta(hours=1), (np.arange(100) + 0.5) / 100


def stopped(speeds, now=10, seen=0, ranks=RANKS):
    """(members, leads), for a cut-out of 25 m/s."""
    return stopped_shares(np.array([speeds]) / 25, np.array([now]) / 25, np.array([seen], float), ranks, HOUR)[0]


def test_turbines_restart_at_a_lower_speed_than_they_stop_at():
    (shares,) = stopped([22, 25, 27, 24, 22, 20, 22], ranks=np.array([0.5]))
    assert shares == pytest.approx([0, 0.5, 1, 1, 0.5, 0, 0], abs=1e-6)


def test_scenarios_differ_near_the_cut_out_and_agree_far_from_it():
    calm, near, far = stopped([25 * NEAR - 0.01, 25, 35]).T
    assert (calm.max(), near.min(), near.max(), far.min()) == (0, 0, 1, 1)


def test_the_last_reading_counts_for_a_while():
    assert stopped([21] * 12, now=21, seen=1).mean(axis=0)[[0, -1]] == pytest.approx([0.9, 0.35], abs=0.1)
    assert stopped([27] * 12, now=27, seen=0).mean(axis=0)[[0, -1]] == pytest.approx([0.28, 0.78], abs=0.1)


@pytest.mark.parametrize(("stops_at", "factor"), [(0.85, 0.9), (0.95, 1), (1.25, 1.3), (9, np.inf)])
def test_a_history_of_storms_overrules_the_setting(stops_at, factor):
    random = np.random.default_rng(0)
    forecast = random.uniform(0.3, 1.6, 3000)
    power = np.where(forecast * random.normal(1, 0.08, 3000) < stops_at, 0.9, 0)
    assert fit_cut_out_factor(forecast, power, HOUR) == pytest.approx(factor, abs=0.06)


def test_without_such_winds_or_with_an_hour_of_them_the_setting_holds():
    speed, power = np.linspace(0.1, 0.75, 500), np.full(500, 0.9)
    assert (
        fit_cut_out_factor(speed, power, HOUR) == fit_cut_out_factor(np.r_[speed, 0.85], np.r_[power, 0.9], HOUR) == 1
    )
