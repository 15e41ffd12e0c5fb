"""imbalanced-learn's samplers by name, with weights that undo them, so that probabilities stay true."""

from contextlib import suppress
from typing import Any

import numpy as np

from ramp_pipeline.errors import suggest

_RAMPS_PER_OTHER = 0.25  # Tuned: the ratio of ramps to other rows after resampling, for the samplers that take one.
_CATEGORICAL_SAMPLERS = ("SMOTEN", "SMOTENC")  # They need categorical features, and ours are all numbers.


def find_sampler(name: str) -> Any:
    """Return imbalanced-learn's sampler class of this name. Raise `ValueError`, with a suggestion, if it has none."""
    from imblearn import combine, over_sampling, under_sampling

    samplers = {}
    for module in (under_sampling, over_sampling, combine):
        for sampler_name in module.__all__:
            if sampler_name not in _CATEGORICAL_SAMPLERS:
                samplers[sampler_name] = getattr(module, sampler_name)
    if name not in samplers:
        raise ValueError(f"imbalanced-learn has no sampler '{name}'. {suggest(name, samplers)}")
    return samplers[name]


def resample(name: str, table: np.ndarray, is_ramp: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Resample the rows of `table` with the named sampler, and return the new table, labels and sample weights.

    The weights give each class the total that it had before. If the sampler refuses the table, as it may when there
    are very few ramps, the table is returned as it is.
    """
    from imblearn.under_sampling.base import BaseCleaningSampler

    sampler = find_sampler(name)()
    if "random_state" in sampler.get_params():
        sampler.set_params(random_state=seed % 2**31)
    if not isinstance(sampler, BaseCleaningSampler):  # those drop rows by a rule, and take no ratio
        sampler.set_params(sampling_strategy=_RAMPS_PER_OTHER)
    counts_before = np.bincount(is_ramp, minlength=2)
    with suppress(ValueError, RuntimeError):
        table, is_ramp = sampler.fit_resample(table, is_ramp.astype(np.int8))
    class_weights = counts_before / np.maximum(np.bincount(is_ramp, minlength=2), 1)
    return table, is_ramp == 1, class_weights[is_ramp.astype(int)]
