"""What the committee sees of a wind whose figures are known."""

from dataclasses import replace

import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.source_training_set import training_sets
from ramp_pipeline_tests.fleets import DAY, make_config, make_history


@pytest.fixture(scope="module")
def table():
    """The inputs where the speed follows the power. At 100 m the wind blows along (0.6, 0.8), and at 10 m otherwise."""
    history = make_history(make_config())
    feed = history.weather[0]
    runs = feed.runs[["issue_time", "valid_time"]]
    speed = 8 + 10 * history.power["farm1"].reindex(runs["valid_time"]).fillna(0).to_numpy()
    runs = runs.assign(u10=0.2 * speed, v10=-0.45 * speed, u100=0.6 * speed, v100=0.8 * speed)
    history = replace(history, weather=(replace(feed, table=runs),))
    options = FitOptions(folds=4, gap=8, half_life=730 * DAY, neighbours=0, landmarks=60, seed=0)
    training_set = next(training_sets(history, "farm1", options))
    return training_set.inputs.gather(history, training_set.cells[::50]).for_committee()


@pytest.mark.parametrize("component", [0.6, 0.8])
def test_the_highest_winds_direction_is_a_unit_vector_whatever_the_speed(table, component):
    assert np.isclose(table, component, atol=0.015).all(axis=1).sum() == 1


def test_a_speed_at_another_height_is_given_as_its_difference_from_the_key_speed(table):
    # Both heights' speeds rise and fall together here, so that difference is nothing.
    assert np.isclose(table, 0, atol=1e-3).all(axis=1).any()
