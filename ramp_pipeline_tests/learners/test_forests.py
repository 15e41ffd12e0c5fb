import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from ramp_pipeline.learners.forests import Growth, grow_forest, pack_trees


def data(seed, n_columns=4):
    random = np.random.default_rng(seed)
    features = random.normal(size=(300, n_columns)).astype(np.float32)
    return features, features[:, 0] * features[:, -1] + random.normal(0, 0.3, 300)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 999), st.sampled_from([RandomForestRegressor, ExtraTreesRegressor]), st.sampled_from([1, 4, 256]))
def test_arrays_predict_as_scikit_learn_does(seed, kind, n_columns):
    reference = kind(4, max_features="sqrt", random_state=seed).fit(*data(seed, n_columns))
    forest = pack_trees(reference.estimators_)
    # Values that sit on a threshold are where rounding to float32 could change the way.
    edges = reference.estimators_[0].tree_.threshold.astype(np.float32)
    features = np.vstack([data(seed + 1, n_columns)[0], np.repeat(edges[:, None], n_columns, axis=1)])
    np.testing.assert_allclose(forest.predict(features), reference.predict(features), atol=1e-6)


@pytest.mark.parametrize("share", [0.02, 0.5, 0.98])
def test_votes_survive_the_merging_of_unanimous_subtrees(share):
    features, targets = data(0)
    reference = ExtraTreesRegressor(9, min_samples_leaf=4, random_state=0)
    trees = reference.fit(features, targets < np.quantile(targets, share)).estimators_
    forest, unseen = pack_trees(trees, vote=True), data(1)[0]
    np.testing.assert_array_equal(forest.predict(unseen), np.mean([tree.predict(unseen) > 0.5 for tree in trees], 0))
    assert len(forest.value) < sum(tree.tree_.node_count for tree in trees)


def test_a_row_gets_the_same_bits_alone_as_in_a_batch():
    features, targets = data(0)
    forest = grow_forest(features, targets, Growth(trees=150), seed=0)
    assert [forest.predict(row[None])[0] for row in features[::20]] == forest.predict(features)[::20].tolist()


def test_a_grown_forest_is_as_accurate_as_scikit_learns():
    (features, targets), (unseen, truth) = data(0), data(1)
    ours = grow_forest(features, targets, Growth(trees=60), seed=0).predict(unseen)
    theirs = RandomForestRegressor(60, random_state=0).fit(features, targets).predict(unseen)
    assert np.abs(ours - truth).mean() == pytest.approx(np.abs(theirs - truth).mean(), rel=0.1)


@pytest.mark.parametrize(("targets", "expected"), [([], 0), ([False, False], 0), ([True], 1)])
def test_with_nothing_to_separate_the_forest_is_constant(targets, expected):
    forest = grow_forest(np.zeros((len(targets), 2)), np.array(targets, bool), Growth(trees=3), seed=0)
    assert forest.predict(np.ones((2, 2))).tolist() == [expected] * 2


def test_trees_grown_best_first_are_refused():
    with pytest.raises(ValueError, match="depth first"):
        pack_trees(RandomForestRegressor(1, max_leaf_nodes=20, random_state=0).fit(*data(0)).estimators_)
