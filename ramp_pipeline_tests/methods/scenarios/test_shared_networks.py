from dataclasses import replace

import numpy as np
import pytest

from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.lessons import lessons_of
from ramp_pipeline.methods.scenarios.shared_networks import fit_shared_networks, kind_of, scaling_of
from ramp_pipeline_tests.fleets import DAY, make_config, make_history


@pytest.mark.slow
def test_shared_networks_tell_apart_the_farms_that_taught_them():
    history = make_history(make_config())
    history = replace(history, measured=history.measured.assign(farm2=0.4 * history.measured["farm2"]))
    learning = Learning(folds=4, gap=8, half_life=730 * DAY, neighbours=0, landmarks=60, seed=0)
    shared = fit_shared_networks(history, learning)
    for farm in ("farm1", "farm2"):
        lesson = next(lessons_of(history, farm, learning))
        table = lesson.inputs.gather(history, lesson.cells).for_committee()
        mean, deviation = scaling_of(table)
        power = [network.mean((table - mean) / deviation) for network in shared.starts(farm, kind_of(lesson, table))]
        assert np.mean(power) == pytest.approx(np.nanmean(lesson.targets), rel=0.1)
