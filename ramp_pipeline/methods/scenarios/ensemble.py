"""An ensemble's members as paths of power, which take over a part of each scenario's error.

scenario = expected path + gain[lead] x member's deviation + what is left of the spread x a past error
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramp_pipeline.history.past import History
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve
from ramp_pipeline.methods.scenarios.feed_states import BOTH, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.scaled_source import Scaled

DEVIATION_PER_MEAN = 1.25  # Derived: a normal error's standard deviation over its mean size, the root of pi / 2.
_MAX_GAIN = 1.5  # Guard: for an ensemble that is too sure of itself.
_MAX_SHARE = 0.85  # Guard: of an error's variance, since no ensemble knows of outages.
_POOLED = timedelta(hours=5)  # Guard: neighbouring leads share a gain, which alone would be noisy.


@dataclass(frozen=True)
class MemberCurve:
    """Power against the ensemble's most telling quantity."""

    quantity: str
    values: np.ndarray
    power: np.ndarray

    def deviations(self, source: Scaled, history: History) -> np.ndarray:
        """(members, cells): each member's power less their mean. One with no value has none."""
        power = np.interp(source.prepared(history).members[self.quantity], self.values, self.power)
        mean = np.nansum(power, axis=0) / np.maximum((~np.isnan(power)).sum(axis=0), 1)
        return np.nan_to_num(power - mean).astype(np.float16)


def fit_member_curve(source: Scaled, history: History, power: np.ndarray) -> MemberCurve | None:
    """From the (cells,) `power` that the kernel gives. None for a source that is no ensemble."""
    prepared = source.prepared(history)
    relevance = {
        name: each for name, each in zip(source.quantities, source.relevance, strict=True) if name in prepared.members
    }
    if not relevance:
        return None
    quantity = max(relevance, key=relevance.__getitem__)
    return MemberCurve(quantity, *binned_curve(prepared.quantities[quantity], power))


def variance_of(members: np.ndarray) -> np.ndarray:
    """From (members, leads, issues) to (leads, issues)."""
    return np.square(members, dtype=np.float32).mean(axis=0)


def fit_gain(members: np.ndarray, errors: np.ndarray, step: timedelta) -> np.ndarray:
    """(leads,): the root of the slope of squared `errors` on the members' variance. An idle ensemble gets 0."""
    variance = variance_of(members)
    known = ~np.isnan(errors) & (variance > 0)
    mean = (variance * known).sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    centred = (variance - mean) * known
    sums = (centred * np.nan_to_num(errors) ** 2).sum(axis=1), (centred**2).sum(axis=1)
    together, alone = (uniform_filter1d(each, _POOLED // step | 1, mode="nearest") for each in sums)
    return np.sqrt((together / np.maximum(alone, 1e-12)).clip(0, _MAX_GAIN**2))


def share_spread(members: np.ndarray, gain: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members' part of the error, and what it leaves of the `spreads`, so that the whole keeps its variance."""
    if not len(members):
        return members, spreads
    variance, left = variance_of(members) / DEVIATION_PER_MEAN**2 + 1e-12, spreads.copy()
    squared_gain = np.minimum(
        gain[:, None] ** 2, _MAX_SHARE * spreads[[BOTH, WEATHER_ALONE]].min(axis=0) ** 2 / variance
    )
    left[[BOTH, WEATHER_ALONE]] = np.sqrt(spreads[[BOTH, WEATHER_ALONE]] ** 2 - squared_gain * variance)
    return (members * np.sqrt(squared_gain)).astype(np.float16), left
