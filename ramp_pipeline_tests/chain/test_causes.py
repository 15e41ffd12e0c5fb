"""Losses of capacity as the causes of ramps."""

import numpy as np
import pytest

from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.chain.as_run.causes import capacity_losses, change_begins, loss_changes, main_cause

LOSS = np.array([0, 0, 0, 0.5, 0.8, 0.8])


def test_each_cause_takes_its_own_share_of_capacity():
    restriction = Restriction(share=np.array([0.7, 0.7, 1, 1]), limit=np.array([np.inf, 0.5, np.inf, np.inf]))
    is_tripped, is_flat = np.arange(4) == 2, np.arange(4) == 3
    storm, outage, limit = capacity_losses(restriction, is_tripped, is_flat, np.full(4, 0.4), np.array([0.1, 0, 0, 0]))
    np.testing.assert_allclose([storm, outage, limit], [[0.1, 0, 0, 0], [0.3, 0.3, 1, 0], [0, 0.2, 0, 0.6]])


@pytest.mark.parametrize(("direction", "loss"), [("down", LOSS), ("up", 0.8 - LOSS)])
def test_a_loss_that_comes_makes_a_down_ramp_and_one_that_goes_an_up_ramp(direction, loss):
    assert change_begins(loss, direction) == 2
    np.testing.assert_allclose(loss_changes(loss[None], direction, width=2), [[0, 0.5, 0.8, 0.3]])


def test_a_loss_is_the_cause_from_half_the_ramps_size():
    changes = np.array([[0, 0, 0.3], [0.19, 0.2, 0], [0, 0, 0.25]])
    assert main_cause(changes, 0.4).tolist() == ["wind", "outage", "storm"]
