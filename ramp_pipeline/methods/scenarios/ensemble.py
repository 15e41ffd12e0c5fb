"""Turn a weather ensemble's members into paths of power, which then supply a part of each scenario's error.

scenario = expected path + gain[lead] x a member's deviation + the remaining spread x a past error
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramp_pipeline.history.past import History
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve
from ramp_pipeline.methods.scenarios.feed_states import BOTH, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.scaled_source import ScaledSource

DEVIATION_PER_MEAN = 1.25  # Derived: a normal error's standard deviation over its mean size, the root of pi / 2.
_MAX_GAIN = 1.5  # Guard: the most by which the deviations of an overconfident ensemble are scaled up.
_MAX_SHARE = 0.85  # Guard: the members' largest share of the error's variance, since no ensemble knows of outages.
_POOLING_WINDOW = timedelta(hours=5)  # Guard: the leads in this window share a gain, since one lead's would be noisy.


@dataclass(frozen=True)
class MemberCurve:
    """A power curve in the ensemble's most relevant quantity, given by the points (`values`, `power`)."""

    quantity: str
    values: np.ndarray
    power: np.ndarray

    def deviations(self, source: ScaledSource, history: History) -> np.ndarray:
        """Return each member's power minus the members' mean, of shape (members, cells). It is 0 where missing."""
        power = np.interp(source.prepared(history).members[self.quantity], self.values, self.power)
        n_known = (~np.isnan(power)).sum(axis=0)
        mean = np.nansum(power, axis=0) / np.maximum(n_known, 1)
        return np.nan_to_num(power - mean).astype(np.float16)


def fit_member_curve(source: ScaledSource, history: History, power: np.ndarray) -> MemberCurve | None:
    """Fit the curve to `power`, the source model's output at each cell. Return None if the source is no ensemble."""
    prepared = source.prepared(history)
    all_relevance = zip(source.quantities, source.relevance, strict=True)
    relevance = {name: value for name, value in all_relevance if name in prepared.members}
    if not relevance:
        return None
    quantity = max(relevance, key=relevance.__getitem__)
    return MemberCurve(quantity, *binned_curve(prepared.quantities[quantity], power))


def variance_of(members: np.ndarray) -> np.ndarray:
    """Return the variance across members, from their deviations of shape (members, leads, issues)."""
    return np.square(members, dtype=np.float32).mean(axis=0)


def fit_gain(members: np.ndarray, errors: np.ndarray, step: timedelta) -> np.ndarray:
    """Return, for each lead, the factor that scales the members' deviations to the errors that they foretell.

    It is the square root of the least-squares slope of the squared errors on the members' variance, so an ensemble
    whose spread says nothing gets 0. `members` has shape (members, leads, issues), and `errors` (leads, issues).
    """
    variance = variance_of(members)
    is_usable = ~np.isnan(errors) & (variance > 0)
    n_usable = np.maximum(is_usable.sum(axis=1, keepdims=True), 1)
    mean_variance = (variance * is_usable).sum(axis=1, keepdims=True) / n_usable
    centred = (variance - mean_variance) * is_usable

    def pooled_sum(values: np.ndarray) -> np.ndarray:
        window = _POOLING_WINDOW // step | 1  # odd, so that it is centred
        return uniform_filter1d(values.sum(axis=1), window, mode="nearest")

    slope = pooled_sum(centred * np.nan_to_num(errors) ** 2) / np.maximum(pooled_sum(centred**2), 1e-12)
    return np.sqrt(slope.clip(0, _MAX_GAIN**2))


def share_spread(members: np.ndarray, gain: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split the expected error between the ensemble and the error bank, so that its total variance stays the same.

    `members` has shape (members, leads, issues), `gain` (leads,) and `spreads` (states, leads, issues). Return the
    members' deviations times the gain, and the spreads that remain for the error bank.
    """
    if not len(members):
        return members, spreads
    weather_states = [BOTH, WEATHER_ALONE]
    # A spread is a mean absolute error, so the members' variance is converted to a squared spread.
    variance = variance_of(members) / DEVIATION_PER_MEAN**2 + 1e-12
    max_squared_gain = _MAX_SHARE * spreads[weather_states].min(axis=0) ** 2 / variance
    squared_gain = np.minimum(gain[:, None] ** 2, max_squared_gain)
    remaining = spreads.copy()
    remaining[weather_states] = np.sqrt(spreads[weather_states] ** 2 - squared_gain * variance)
    return (members * np.sqrt(squared_gain)).astype(np.float16), remaining
