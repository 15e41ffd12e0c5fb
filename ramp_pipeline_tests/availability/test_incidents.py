from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.availability.incidents import (
    TRIPPED,
    chance_of_lasting,
    find_flat_output,
    find_trips,
    fit_ending_chances,
)
from ramp_pipeline.availability.power_curve import fit_power_curve

STEP, NAN = timedelta(minutes=30), np.nan


def arguments(readings, wind, explained=()):
    """`wind` is what it usually gives, and nine times in ten it gives at least 0.3 less."""
    median = np.broadcast_to(np.array(wind, float), len(readings))
    expected = np.stack([median - 0.3, median, median + 0.2])
    return np.array(readings, float), expected, np.isin(range(len(readings)), explained), np.zeros(len(readings), bool)


def trips(readings, wind=NAN, explained=()):
    return find_trips(*arguments(readings, wind, explained), 0.35, STEP)


def flat(readings, wind=NAN, explained=()):
    return np.flatnonzero(find_flat_output(*arguments(readings, wind, explained), STEP).holds).tolist()


@pytest.mark.parametrize(
    ("readings", "wind", "explained", "tripped"),
    [
        ([0.8, 0.9, 0, 0, 0.7], NAN, (), [2, 3]),
        ([0.8, 0.9, 0, 0, 0.7], 0.05, (), [2, 3]),  # the readings know better than the weather
        ([0.9, 0.9, 0.2, 0.001, 0], NAN, (), [3, 4]),  # it fell within an interval
        ([0.9, 0, NAN, NAN, 0, 0.5], NAN, (), [1, 2, 3, 4]),
        ([0.3, 0.2, 0.1, 0, 0], NAN, (), []),
        ([0.4, 0.4, 0.1, 0, 0], 0.1, (), []),
        ([0.3, 0.3, 0, 0, 0], 0.7, (), [2, 3, 4]),
        ([0, 0, 0, 0, 0, 0, 0], [0, 0, 0.8, 0.8, 0.8, 0.8, 0.1], (), [5, 6]),  # it never starts
        ([0.9, 0, 0, 0, 0.9], 0.8, (1, 2, 3), []),
        ([0.9, 0, 0, 0, 0], 0.8, (1, 2), [3, 4]),  # the outage overruns
    ],
)
def test_nothing_is_a_trip_only_where_wind_and_messages_do_not_explain_it(readings, wind, explained, tripped):
    assert np.flatnonzero(trips(readings, wind, explained).holds).tolist() == tripped


def test_flat_output_is_found_after_two_hours():
    moving = [0.3, 0.3011, 0.5, 0.62]
    assert flat([*moving, *[0.4] * 6, 0.5]) == [8, 9]
    jittering = [*moving, 0.4, 0.402, 0.399, 0.401, 0.4, 0.402]
    assert flat(jittering, wind=0.9) == flat(jittering, wind=np.linspace(0.1, 0.6, 10)) == [8, 9]
    assert flat(jittering, wind=0.45) == flat(jittering) == []


def test_full_output_a_calm_a_coarse_meter_and_a_known_limit_are_not_flat():
    assert flat([0.5, 0.5011, *[0.97] * 9], wind=0.8) == flat([0.5, 0.5011, *[0.02] * 9], wind=0.1) == []
    assert flat([0.3, 0.35, *[0.4] * 9]) == flat([0.3, 0.3011, *[0.4] * 9], 0.9, explained=range(2, 11)) == []


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 0.4, 0.4, 0.4, 0.401, 0.9, NAN]), min_size=2, max_size=30), st.data())
def test_no_later_reading_changes_what_was_found(readings, data):
    known = readings[: data.draw(st.integers(1, len(readings)))]
    assert trips(known, 0.7).holds.tolist() == trips(readings, 0.7).holds[: len(known)].tolist()
    assert flat(known, 0.9) == [row for row in flat(readings, 0.9) if row < len(known)]


def test_the_prior_leans_to_a_real_trip_as_it_lasts_and_history_moves_it():
    def next_step(history):
        seen = [(trips(history), np.ones(len(history), bool))] if history else []
        return chance_of_lasting(fit_ending_chances(TRIPPED, seen, STEP), np.array([0, 2, 20]), 1, STEP)[:, 0]

    assert next_step([]) == pytest.approx(np.exp([-0.6, -0.125, -0.025]), abs=1e-4)
    assert next_step([0.9, 0] * 60 + [0.9])[0] == pytest.approx(0.1)
    assert next_step(([0.9] + [0] * 30) * 60)[0] == pytest.approx(0.9)


def test_the_power_curve_is_that_of_the_running_farm():
    random = np.random.default_rng(0)
    speed = random.uniform(4, 12, 4000)
    power = ((speed - 3) / 10 + random.normal(0, 0.03, 4000)) * (random.random(4000) > 0.3)
    low, median, high = fit_power_curve(speed, power).at(np.array([8.0]))[:, 0]
    assert (low, median, high) == pytest.approx((0.457, 0.5, 0.543), abs=0.015)
    assert fit_power_curve(speed[:100], power[:100]) is None
