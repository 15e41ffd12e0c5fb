from dataclasses import replace

import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.shared_networks import fit_shared_networks, input_layout, mean_and_deviation
from ramp_pipeline.methods.scenarios.source_training_set import training_sets
from ramp_pipeline_tests.fleets import DAY, make_config, make_history


@pytest.mark.slow
def test_shared_networks_tell_apart_the_farms_that_taught_them():
    history = make_history(make_config())
    history = replace(history, measured=history.measured.assign(farm2=0.4 * history.measured["farm2"]))
    options = FitOptions(folds=4, gap=8, half_life=730 * DAY, neighbours=0, landmarks=60, seed=0)
    shared = fit_shared_networks(history, options)
    for farm in ("farm1", "farm2"):
        training_set = next(training_sets(history, farm, options))
        table = training_set.inputs.gather(history, training_set.cells).for_committee()
        mean, deviation = mean_and_deviation(table)
        power = [
            network.mean((table - mean) / deviation)
            for network in shared.initial_networks(farm, input_layout(training_set, table))
        ]
        assert np.mean(power) == pytest.approx(np.nanmean(training_set.targets), rel=0.1)
