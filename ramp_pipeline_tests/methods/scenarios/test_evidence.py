"""What four scenarios say about a ramp."""

import numpy as np
import pytest

from ramp_pipeline.config import RampRule
from ramp_pipeline.methods.scenarios.error_bank import PathForecast
from ramp_pipeline.methods.scenarios.evidence import EXCESS, ODDS, SHARE, ramp_evidence
from ramp_pipeline.methods.scenarios.feed_states import N_STATES
from ramp_pipeline_tests.fleets import HOUR


def test_the_evidence_has_the_share_of_scenarios_that_ramp_and_their_mean_excess():
    # From 0.5, two rise by 0.1 and 0.2 more than the threshold, and one falls by 0.05 more.
    members, half = np.array([[[0.9, 1.0, 0.15, 0.5]]], np.float32), np.full((N_STATES, 1, 1), 0.5, np.float32)
    path = PathForecast(half, half, np.ones((1, 1)), np.ones(1), np.full((2, 1), 0.5), np.zeros((0, 1, 1)), np.ones(1))
    rule = RampRule(threshold=0.3, window="2h")
    found = ramp_evidence(path, half[0], members, np.zeros(1, int), rule, HOUR, np.array([100.0]))[:, 0, 0]
    assert found[:, SHARE].tolist() == [0.5, 0.25]
    assert found[:, ODDS] == pytest.approx(np.log([1, 1 / 3]), abs=0.01)
    assert found[:, EXCESS] == pytest.approx([0.15, 0.05], abs=1e-6)
