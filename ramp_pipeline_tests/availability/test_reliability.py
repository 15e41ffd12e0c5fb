from datetime import timedelta

import numpy as np
import pytest

from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.availability.reliability import find_overruling, fit_reliability

STEP, RANKS = timedelta(minutes=30), np.tile((np.arange(100) + 0.5) / 100, (3, 1))


def overruled(readings, ceiling):
    return np.flatnonzero(find_overruling(np.array(readings), np.r_[1, [ceiling] * (len(readings) - 1)], STEP).holds)


def test_readings_that_keep_above_a_message_overrule_it_until_they_bear_it_out():
    assert overruled([0.9, 0.8, 0.5, 0.5], 0.5).tolist() == []  # one reading straddles the start
    assert overruled([0.9, 0.8, 0.7, 0.6, 0.45], 0.5).tolist() == [2, 3, 4]
    assert overruled([0.9, 0.8, 0.8, 0.8, 0.4, 0.4], 0.5).tolist() == [2, 3]  # it began late
    assert overruled([0.6, 0.6, 0.6, *[0.45] * 9], 0.5).tolist() == [2, 3, 4, 5, 6, 7, 8]


def announced(shares):
    shape = np.shape(shares)
    return [Restriction.none(shape), *[Restriction(np.array(shares, float), np.full(shape, np.inf))] * 2]


def test_an_exact_record_changes_nothing():
    declared = announced([[1, 0, 0, 1, 1]] * 10)
    record = fit_reliability(declared, declared[-1].share, n_events=10)
    assert record.is_exact
    assert record.draw(declared, RANKS).share[0].tolist() == [[0, 0, 1, 1]]


def test_outages_that_often_did_not_come_or_overran_do_so_in_as_many_scenarios():
    declared = announced([[1, 0, 0, 1, 1]] * 10)
    actual = np.array([[1, 1, 1, 1, 1]] * 4 + [[1, 0, 0, 0, 1]] * 2 + [[1, 0, 0, 1, 1]] * 4, float)
    random = np.random.default_rng(0)
    ranks = random.random((3, 20_000))
    drawn = fit_reliability(declared, actual, n_events=297).draw(declared, ranks).share[0]
    assert drawn.mean(axis=0) == pytest.approx([0.4, 0.4, 1 - 0.6 * 0.2, 1], abs=0.015)
    assert fit_reliability(declared, actual, n_events=1).announced[0] == pytest.approx(1 - 0.4 / 4)


def test_what_an_operator_marks_is_believed_whatever_the_record():
    declared = announced([[0, 0, 0]] * 4)
    record = fit_reliability(declared, np.ones((4, 3)), n_events=1000)
    assert record.draw(declared, RANKS).share.min() == 1
    assert record.draw([declared[1]] * 3, RANKS).share.max() == 0
