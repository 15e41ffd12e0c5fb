"""Which changes of the settings a trained model can live with."""

import pytest

from ramp_pipeline.chain.compatibility import incompatible_changes, unapplied_changes
from ramp_pipeline_tests.fleets import make_config


@pytest.mark.parametrize(
    ("changes", "wrong", "not_followed"),
    [
        ({}, [], []),
        ({"horizon": "9h"}, ["the horizon is now 9h, not 8h"], []),
        ({"method": "scenarios"}, [], ["the method is now 'scenarios'"]),
        ({"alerts": {"policy": "budget", "false_alarms_per_month": 3}}, [], ["[alerts] has changed"]),
    ],
)
def test_a_change_either_makes_the_output_wrong_or_is_only_not_followed(changes, wrong, not_followed):
    trained, now = make_config(), make_config(**changes)
    assert (incompatible_changes(trained, now), unapplied_changes(trained, now)) == (wrong, not_followed)
