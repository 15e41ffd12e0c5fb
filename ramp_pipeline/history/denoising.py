"""Let a project's own data say which meters are noisy enough for EMD."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.emd import white_noise_in
from ramp_pipeline.quality.power_cleaning import without_noise

_LEAST_NOISE, _LEAST_GAIN = 0.005, 0.05
_TRIED = pd.Timedelta(days=20)


def choose_denoising(config: Config, history: History) -> dict[str, float]:
    """The noise in each farm's meter, where taking it out brings a reading closer to the next one.

    The next reading has noise of its own, so what comes closer to it comes closer to the truth. The noise is
    estimated on each half of the history, and tried on the other.
    """

    def helps(learnt: pd.Series, tried: pd.Series) -> bool:
        if (noise := white_noise_in(learnt.to_numpy())) < _LEAST_NOISE or not tried.count():
            return False
        tried = tried[tried.last_valid_index() - _TRIED :]
        raw, filtered = (
            np.nansum((tried.shift(-1) - each) ** 2)
            for each in (tried, without_noise(tried, config.step, config.cleaning, noise))
        )
        return bool(filtered < (1 - _LEAST_GAIN) * raw)

    chosen = {}
    for farm in config.farms if config.cleaning.emd == "auto" else ():
        power = history.power[farm.name].where(history.measured[farm.name].notna())
        first, second = power.iloc[: len(power) // 2], power.iloc[len(power) // 2 :]
        if helps(first, second) and helps(second, first):
            chosen[farm.name] = white_noise_in(power.to_numpy())
    return chosen


def denoised(config: Config, history: History, noise: Mapping[str, float]) -> History:
    if not noise:
        return history
    farms = {
        farm: without_noise(history.power[farm], config.step, config.cleaning, each)
        for farm, each in noise.items()
        if farm in history.power
    }
    return with_sums(config, replace(history, power=history.power.assign(**farms)))


def describe_denoising(config: Config, noise: Mapping[str, float]) -> list[str]:
    if config.cleaning.emd != "auto":
        return []
    farms = ", ".join(f"{farm} (noise of {each:.1%} of capacity)" for farm, each in noise.items())
    return [f"EMD denoises {farms}." if noise else "EMD is off: out of fold, no meter is noisy enough to gain from it."]
