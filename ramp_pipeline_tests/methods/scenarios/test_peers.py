import pytest

from ramp_pipeline.methods.scenarios.step_model import peers_of
from ramp_pipeline_tests.fleets import fleet, make_config, make_history


def test_a_farms_peers_are_the_others_and_a_sums_are_its_farms_by_their_shares_of_capacity():
    history, capacity_mw = make_history(make_config()), {name: farm.capacity_mw for name, farm in fleet().items()}
    assert peers_of(history, "farm1", count=3) == {"farm2": 1}
    shares = {name: own_mw / sum(capacity_mw.values()) for name, own_mw in capacity_mw.items()}
    assert peers_of(history, "total", count=1) == pytest.approx(shares)
