"""imbalanced-learn's samplers by name, with weights that undo them, so that probabilities stay true."""

from contextlib import suppress
from typing import Any

import numpy as np

from ramp_pipeline.errors import suggest

_RAMPS_PER_OTHER = 0.25  # Tuned: for samplers that take a ratio.


def find_sampler(name: str) -> Any:
    from imblearn import combine, over_sampling, under_sampling

    known = {
        each: getattr(module, each) for module in (under_sampling, over_sampling, combine) for each in module.__all__
    }
    known = {each: kind for each, kind in known.items() if each not in ("SMOTEN", "SMOTENC")}  # they want categories
    if name not in known:
        raise ValueError(f"imbalanced-learn has no sampler '{name}'. {suggest(name, known)}")
    return known[name]


def resample(name: str, table: np.ndarray, is_ramp: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table, the labels and their weights. A table that the sampler refuses, as for too few ramps, stays whole."""
    sampler, before = find_sampler(name)(), np.bincount(is_ramp, minlength=2)
    if "random_state" in sampler.get_params():
        sampler.set_params(random_state=seed % 2**31)
    if sampler._sampling_type != "clean-sampling":
        sampler.set_params(sampling_strategy=_RAMPS_PER_OTHER)
    with suppress(ValueError, RuntimeError):
        table, is_ramp = sampler.fit_resample(table, is_ramp.astype(np.int8))
    return table, is_ramp == 1, (before / np.maximum(np.bincount(is_ramp, minlength=2), 1))[is_ramp.astype(int)]
