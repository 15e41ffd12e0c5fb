import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.learners.cross_fitting import cross_fit
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.forests import Growth


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 60), st.booleans()), min_size=1), st.integers(2, 6), st.integers(0, 9))
def test_every_row_is_predicted_once_from_usable_rows_beyond_the_gap(rows, n_folds, gap):
    steps, usable = map(np.array, zip(*rows, strict=True))
    folds = blocked_folds(steps, usable, n_folds, gap)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(rows)))
    for train, test in folds:
        assert usable[train].all()
        assert (np.abs(steps[train, None] - steps[test]) > gap).all()


def test_a_blank_stretch_does_not_make_an_empty_fold():
    steps = np.arange(100)
    usable = (steps < 20) | (steps >= 80)
    assert [usable[test].sum() for _, test in blocked_folds(steps, usable, 4, gap=2)] == [10] * 4


def test_out_of_fold_output_has_not_seen_its_own_targets():
    steps = np.arange(200)
    targets = (steps >= 100).astype(float)
    folds = blocked_folds(steps, steps >= 0, 2, gap=5)
    forest, out_of_fold = cross_fit(lambda rows: steps[rows, None], targets, folds, Growth(trees=3), seed=0)
    np.testing.assert_array_equal(out_of_fold, 1 - targets)
    assert forest.predict(np.array([[0], [199]])).tolist() == [0, 1]
