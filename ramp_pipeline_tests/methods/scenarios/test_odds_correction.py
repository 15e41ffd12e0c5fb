import numpy as np
import pytest
from scipy.special import expit

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.methods.catalogue import make_method, with_method
from ramp_pipeline.methods.scenarios.evidence import FEATURES
from ramp_pipeline.methods.scenarios.odds_correction import try_correction
from ramp_pipeline_tests.fleets import make_config


def examples(hidden_effect, seed):
    """Evidence whose share is right, but for the effect of its third column."""
    random = np.random.default_rng(seed)
    odds, other = random.normal(-3, 1.5, (2, 6, 2500)), random.normal(size=(2, 6, 2500))
    labels = (random.random(odds.shape) < expit(odds + hidden_effect * other)).astype(float)
    evidence = np.zeros((*odds.shape, len(FEATURES)), np.float32)
    evidence[..., :3] = np.stack([expit(odds), odds, other], axis=-1)
    return evidence, labels


def fit(hidden_effect, sampler="RandomUnderSampler"):
    return try_correction(*examples(hidden_effect, 0), np.arange(2500), gap=6, sampler=sampler, trees=20, seed=0)


@pytest.mark.parametrize("sampler", ["RandomUnderSampler", "SMOTE", "TomekLinks"])
def test_a_correction_that_knows_more_than_the_share_lowers_the_brier_score_and_keeps_the_base_rate(sampler):
    (evidence, labels), trial = examples(1.5, 1), fit(1.5, sampler)
    probability = trial.correction.probability(evidence)
    assert ((probability - labels) ** 2).mean() < 0.9 * ((evidence[..., 0] - labels) ** 2).mean()
    assert abs(probability.mean() - labels.mean()) < 0.035 and trial.gain > 0.1


def test_with_nothing_to_learn_it_adds_nothing():
    trial = fit(0)
    assert trial.correction is None and np.array_equal(trial.probability, examples(0, 0)[0][..., 0])


def test_an_unknown_sampler_is_explained():
    with pytest.raises(ConfigError, match="SMOTE"):
        make_method(with_method(make_config(), "scenarios", sampler="SMOTH"))
