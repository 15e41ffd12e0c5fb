import numpy as np
from scipy.special import expit

from ramp_pipeline.methods.scenarios.stacking import fit_stack


def examples(hidden_effect, seed):
    """Evidence whose share is right, but for the effect of its third column."""
    random = np.random.default_rng(seed)
    odds, other = random.normal(-3, 1.5, (2, 6, 2500)), random.normal(size=(2, 6, 2500))
    labels = (random.random(odds.shape) < expit(odds + hidden_effect * other)).astype(float)
    return np.stack([expit(odds), odds, other], axis=-1).astype(np.float32), labels


def fit(hidden_effect):
    return fit_stack(*examples(hidden_effect, 0), np.arange(2500), folds=3, gap=6, trees=20, seed=0)[0]


def test_classifiers_that_know_more_than_the_share_lower_the_brier_score_and_keep_the_base_rate():
    evidence, labels = examples(1.5, 1)
    probability = fit(1.5).probability(evidence)
    assert ((probability - labels) ** 2).mean() < 0.9 * ((evidence[..., 0] - labels) ** 2).mean()
    assert abs(probability.mean() - labels.mean()) < 0.02


def test_classifiers_that_add_nothing_are_dropped():
    evidence, _ = examples(0, 1)
    assert np.array_equal(fit(0).probability(evidence), evidence[..., 0])
