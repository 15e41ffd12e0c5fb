"""Balance ramps against other samples (Fujimoto et al., 2019, algorithm 5)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.under_sampling import RandomUnderSampler

from ramp_pipeline.methods.fujimoto.ebos import ErrorBootstrapOverSampler

_SMOTE_NEIGHBOURS = 5


@dataclass(frozen=True)
class Samples:
    """What one classifier learns from. `measured` and `level` are as `ErrorBootstrapOverSampler` takes them."""

    features: np.ndarray
    is_ramp: np.ndarray
    measured: np.ndarray
    level: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(self.features[rows], self.is_ramp[rows], self.measured[rows], self.level[rows])


def class_size(n_ramps: int, n_others: int, ratio: float) -> int:
    """The size N that both classes are brought to (eq. 10): the ramps' at a ratio of 0, the others' at 1."""
    return n_ramps + int(ratio * (n_others - n_ramps) + 1e-9)


def resample(
    samples: Samples, oversampler: str, ratio: float, seed: int, bandwidth: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Features and labels with the ramps oversampled, by `ros`, `smote` or `ebos`, and the rest undersampled.

    Samples with no ramps, or in which ramps are not the minority, are returned as they are.
    """
    features = samples.features
    labels = samples.is_ramp.astype(np.int8)
    n_ramps = int(samples.is_ramp.sum())
    n_others = len(labels) - n_ramps
    if not 0 < n_ramps < n_others:
        return features, samples.is_ramp
    size = class_size(n_ramps, n_others, ratio)
    random = np.random.RandomState(seed)
    # Oversampling comes first so that EBOS can borrow the errors of rows that are about to be dropped.
    if size > n_ramps:
        common = {"sampling_strategy": {1: size}, "random_state": random}
        if oversampler == "ebos":
            sampler = ErrorBootstrapOverSampler(bandwidth=bandwidth, sampling_strategy={1: size}, random_state=random)
            features, labels = sampler.fit_resample(features, labels, measured=samples.measured, level=samples.level)
        elif oversampler == "smote" and n_ramps > 1:
            neighbours = min(_SMOTE_NEIGHBOURS, n_ramps - 1)
            features, labels = SMOTE(k_neighbors=neighbours, **common).fit_resample(features, labels)
        elif oversampler in ("ros", "smote"):
            features, labels = RandomOverSampler(**common).fit_resample(features, labels)
        else:
            raise ValueError(f"unknown oversampler '{oversampler}'. Choose from: ros, smote, ebos")
    if size < n_others:
        undersampler = RandomUnderSampler(sampling_strategy={0: size}, random_state=random)
        features, labels = undersampler.fit_resample(features, labels)
    return features, labels == 1
