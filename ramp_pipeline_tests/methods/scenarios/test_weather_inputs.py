from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.seasons import fit_seasons
from ramp_pipeline.methods.scenarios.shared_networks import (
    Stripes,
    fit_shared_networks,
    input_layout,
    mean_and_deviation,
)
from ramp_pipeline.methods.scenarios.source_training_set import training_sets
from ramp_pipeline_tests.fleets import DAY, HOUR, make_config, make_history

OPTIONS = FitOptions(folds=4, gap=8, half_life=730 * DAY, neighbours=1, landmarks=60, seed=0)


@pytest.mark.parametrize(("days", "waves"), [(60, 0), (200, 1), (400, 2)])
def test_a_season_counts_once_training_has_seen_enough_and_never_beyond_what_it_saw(days, waves):
    seen = np.arange(24 * days)
    seasons = fit_seasons(seen, HOUR)
    known, later = seasons.waves(seen, HOUR), seasons.waves(np.arange(24 * 1000), HOUR)
    assert len(known) == waves and (np.ptp(known, axis=1) > 1).all()
    np.testing.assert_allclose(np.ptp(later, axis=1), np.ptp(known, axis=1), atol=0.01)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 500), st.integers(1, 40), st.integers(0, 20))
def test_each_step_is_predicted_once_by_a_fold_that_trained_on_nothing_near_it(first, width, gap):
    steps = np.arange(300)
    folds = Stripes(first, width, gap).folds(steps)
    assert (sum(test for _, test in folds) == 1).all()
    for train, test in folds:
        assert (np.abs(steps[train, None] - steps[test]) > gap).all()


def test_the_hours_before_a_runs_start_come_from_a_run_that_had_arrived():
    history = make_history(make_config())
    prepared = next(training_sets(history, "farm1", OPTIONS)).inputs.own.prepared(history)
    runs, before = prepared.runs, prepared.shifted(np.arange(len(prepared.previous)), -3)
    assert (runs.valid[before] == runs.valid - 3)[runs.run > 0].all()
    assert (runs.arrival[before] <= runs.arrival).all() and (runs.run[before] < runs.run).any()


def test_shared_networks_know_a_farm_that_did_not_teach_them():
    history = make_history(make_config())
    without = replace(history, measured=history.measured.assign(farm2=np.nan))
    shared, training_set = fit_shared_networks(without, OPTIONS), next(training_sets(history, "farm2", OPTIONS))
    table = training_set.inputs.gather(history, training_set.cells).for_committee()
    mean, deviation = mean_and_deviation(table)
    for network in shared.initial_networks("farm2", input_layout(training_set, table)):
        errors = network.mean((table - mean) / deviation) - training_set.targets
        assert np.nanmean(errors**2) < 0.5 * np.nanvar(training_set.targets)
