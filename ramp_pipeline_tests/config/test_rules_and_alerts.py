import numpy as np
import pytest

from ramp_pipeline.config import Config, RampRule, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.ramps.rules import margins
from ramp_pipeline_tests.fleets import HOUR, make_config


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quantiles": [0.025]}, "not a whole percent"),
        ({"quantiles": [5, 95]}, "For 5%, write 0.05"),
        ({"rule": {}}, "Did you mean 'rules'?"),
        ({"named_rules": {}}, "unknown key"),
        ({"rules": {"Ramp": {}}}, "another name"),
        ({"rules": {"a/b": {}}}, "cannot name a rule"),
        ({"rules": {"fast": {}, "FAST": {}}}, "two rules"),
        ({"rules": {"fast": {"window": "90min"}}}, "the window of 'fast'"),
        ({"rules": {"fast": {"treshold": 0.1}}}, "rules.fast: unknown key"),
        ({"ramp": {"threshold": 0.3, "threshold_mw": 10}}, "both set"),
        ({"ramp": {"up_threshold": 0.3, "up_threshold_mw": 10}}, "both set"),
        ({"ramp": {"down_threshold_mw": 1e5}}, "the fleet's capacity"),
        ({"alerts": {"policy": "cost", "miss_cost": 5}}, "needs false_alarm_cost"),
        ({"alerts": {"false_alarms_per_month": 5}}, 'Set policy = "budget"'),
    ],
)
def test_a_mistake_is_explained(changes, message):
    with pytest.raises(ConfigError, match=message):
        make_config(**changes)


def test_a_model_carries_its_rules_quantiles_and_policy():
    config = make_config(
        quantiles=[0.9, 0.07, 0.9],
        rules={"fast": {"threshold_mw": 20, "up_threshold": 0.1, "window": "1h"}},
        alerts={"policy": "budget", "false_alarms_per_month": 4},
    )
    assert parse_section(Config, config.model_dump(mode="json", include=Config.MODEL_KEYS)) == config
    assert config.quantiles == (0.07, 0.9)
    assert list(config.rules) == ["ramp", "fast"]
    assert config.rules["fast"].describe() == "swing of over 10% up or 20 MW down in 1h"


def test_a_threshold_in_megawatts_follows_the_capacity():
    rule, capacity_mw = RampRule(threshold_mw=30, window="1h"), np.array([[200.0], [60.0], [20.0]])
    holds = margins(np.tile([0.0, 0.2, 1.0], (3, 1)), rule, HOUR, capacity_mw)["up"] > 0
    assert holds.tolist() == [[True, True], [False, True], [False, False]]
