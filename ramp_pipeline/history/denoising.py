"""Decide from a project's own data which meters are noisy enough to denoise by empirical mode decomposition (EMD)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.emd import white_noise_in
from ramp_pipeline.quality.power_cleaning import without_noise

_LEAST_NOISE = 0.005  # Noise of less than this fraction of capacity is not worth removing.
_LEAST_GAIN = 0.05  # Denoising must lower the squared error by this share.
_TRIAL_LENGTH = pd.Timedelta(days=20)


def choose_denoising(config: Config, history: History) -> dict[str, float]:
    """Return the noise of the meter, as a fraction of capacity, for each farm whose readings gain from denoising.

    The noise is estimated on each half of the history and tried on the other, and both trials must succeed. The
    result is empty unless `cleaning.emd` is "auto".
    """
    if config.cleaning.emd != "auto":
        return {}
    noise = {}
    for farm in config.farms:
        power = history.power[farm.name].where(history.measured[farm.name].notna())
        first_half = power.iloc[: len(power) // 2]
        second_half = power.iloc[len(power) // 2 :]
        if _denoising_helps(config, first_half, second_half) and _denoising_helps(config, second_half, first_half):
            noise[farm.name] = white_noise_in(power.to_numpy())
    return noise


def _denoising_helps(config: Config, training: pd.Series, trial: pd.Series) -> bool:
    """Return whether removing the noise estimated on `training` brings each `trial` reading closer to the next one.

    The next reading's noise is independent, so a value that is closer to it is also closer to the truth.
    """
    noise = white_noise_in(training.to_numpy())
    if noise < _LEAST_NOISE or not trial.count():
        return False
    trial = trial[trial.last_valid_index() - _TRIAL_LENGTH :]
    next_reading = trial.shift(-1)
    raw_error = np.nansum((next_reading - trial) ** 2)
    denoised_error = np.nansum((next_reading - without_noise(trial, config.step, config.cleaning, noise)) ** 2)
    return bool(denoised_error < (1 - _LEAST_GAIN) * raw_error)


def denoised(config: Config, history: History, noise: Mapping[str, float]) -> History:
    """Return the history with each farm's `noise` filtered out of `power`. `measured` is never denoised."""
    if not noise:
        return history
    farms = {
        farm: without_noise(history.power[farm], config.step, config.cleaning, level)
        for farm, level in noise.items()
        if farm in history.power
    }
    return with_sums(config, replace(history, power=history.power.assign(**farms)))


def describe_denoising(config: Config, noise: Mapping[str, float]) -> list[str]:
    """Say in a sentence what `choose_denoising` chose. The list is empty if the settings left it no choice."""
    if config.cleaning.emd != "auto":
        return []
    farms = ", ".join(f"{farm} (noise of {level:.1%} of capacity)" for farm, level in noise.items())
    return [f"EMD denoises {farms}." if noise else "EMD is off: out of fold, no meter is noisy enough to gain from it."]
