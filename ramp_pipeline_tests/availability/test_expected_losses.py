"""How much is expected to be lost, and for how long."""

from datetime import timedelta

import numpy as np
import pytest

from ramp_pipeline.availability.incidents import (
    AGES_H,
    FLAT,
    TRIPPED,
    chance_of_lasting,
    find_flat_output,
    find_trips,
    fit_ending_chances,
)
from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.availability.reliability import find_overruling, fit_reliability

STEP = timedelta(minutes=30)


def test_after_twelve_hours_above_a_message_the_ceiling_is_midway_between_the_highest_reading_and_none():
    overruling = find_overruling(np.r_[0.4, [0.6] * 24], np.r_[1, [0.5] * 24], STEP)
    assert overruling.ceiling[[0, 1, -1]] == pytest.approx([0, 0, 0.8])


def test_times_with_no_reading_do_not_change_a_record_of_overruns():
    stated = Restriction(np.array([[1.0, 0, 1, 1]] * 3), np.full((3, 4), np.inf))
    actual = np.array([[1, 0, 0, 1], [1, 0, 1, 1], [np.nan] * 4])
    record = fit_reliability([Restriction.none((3, 4)), stated, stated], actual, n_events=3)
    # One return in two came a step late, and three events earn half the trust.
    assert (record.announced, record.overrun) == ((), (0.25, 0, 0))


@pytest.mark.parametrize("kind", [TRIPPED, FLAT])
def test_with_no_history_an_older_incident_is_no_likelier_to_end(kind):
    chances = np.array(fit_ending_chances(kind, [], STEP))
    assert len(chances) == len(AGES_H) + 1
    assert (chances > 0).all() and (np.diff(chances) <= 0).all()


def test_with_no_history_55_percent_of_trips_last_half_an_hour_and_18_percent_eight_hours():
    (lasting,) = chance_of_lasting(fit_ending_chances(TRIPPED, [], STEP), np.array([0]), 16, STEP)
    assert lasting[[0, -1]] == pytest.approx([0.55, 0.18], abs=0.005)


@pytest.mark.parametrize(("usual", "is_trip"), [(0.3, False), (0.5, True)])
@pytest.mark.parametrize("readings", [[0.3, 0.3, 0], [0, 0, 0]], ids=["a small fall", "after an outage"])
def test_nothing_is_a_surprise_only_where_the_wind_usually_gives_much(readings, usual, is_trip):
    expected = np.tile([[0], [usual], [1]], 3)
    is_declared = np.array([not readings[0], not readings[1], False])
    assert (
        find_trips(np.array(readings, float), expected, is_declared, np.zeros(3, bool), 0.35, STEP).holds[2] == is_trip
    )


@pytest.mark.parametrize(("level", "is_flat"), [(0.2, True), (0.3, False), (0.7, False), (0.8, True)])
def test_steady_output_in_a_steady_wind_is_flat_only_far_from_what_that_wind_gives(level, is_flat):
    readings, expected = level + np.array([0, 0.001, 0, 0.002, 0]), np.tile([[0.4], [0.5], [0.6]], 5)
    never = np.zeros(5, bool)
    assert find_flat_output(readings, expected, never, never, STEP).holds[-1] == is_flat
