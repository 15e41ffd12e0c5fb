"""Turbines stop in high wind, and restart only once it has fallen well below that.

Speeds are at hub height, and given here as shares of the cut-out speed. A farm's turbines do not all meet one wind,
so they stop, and restart, over a band of speeds.
"""

from datetime import timedelta

import numpy as np
from scipy.special import ndtri

_STOPPING = (0.92, 1.08)  # 23 to 27 m/s, for a cut-out of 25
_RESTARTING = (0.80, 0.96)  # 20 to 24 m/s
_ERROR = 0.1  # the standard deviation of the relative error in a forecast of such a wind
_LARGEST_ERROR = 0.2  # Larger relative errors are clipped to this.
NEAR = _STOPPING[0] / (1 + _LARGEST_ERROR)
"""Below this forecast speed, no turbine stops in any scenario."""
EXPLAINS_A_STOP = 0.85
"""From this forecast speed on, a fall to nothing is taken for a storm's shutdown, and not for a trip."""
_READING_FADES = timedelta(hours=3)  # What the last reading says of the wind falls by a factor of e in this time.

_FULL_WIND = (0.5, 0.7)  # At these speeds a farm gives its full output, with no turbine stopped.
# The factors that training tries on the configured cut-out speed. Infinity means that the farm never stops.
_FACTORS = (*np.geomspace(0.8, 1, 6), *np.geomspace(1, 1.6, 11)[1:], np.inf)
# The scale of the prior on the factor's logarithm. Its tails are heavy, so that enough evidence overrules any setting.
_PRIOR_SPREAD = 0.1
_ONE_OBSERVATION = timedelta(hours=6)  # Readings within this time are of the same storm, and count as one observation.
_SCATTER = 0.3  # the standard deviation of such an observation, as a fraction of capacity


def _share_of_band(band: tuple[float, float], speed: np.ndarray) -> np.ndarray:
    """Return how far each speed lies through the `band`: 0 at its lower end or below, and 1 at its upper or above."""
    return ((speed - band[0]) / (band[1] - band[0])).clip(0, 1)


def _error_factors(ranks: np.ndarray) -> np.ndarray:
    """Turn ranks from 0 to 1 into factors on the forecast speed, by the quantiles of a clipped normal error."""
    return 1 + (_ERROR * ndtri(ranks)).clip(-_LARGEST_ERROR, _LARGEST_ERROR)


def stopped_shares(
    ahead: np.ndarray, now: np.ndarray, stopped_now: np.ndarray, ranks: np.ndarray, step: timedelta
) -> np.ndarray:
    """Return the share of the farm that the wind has stopped in each scenario, with shape (issues, members, leads).

    `ahead` is the forecast speed, with shape (issues, leads). `now` is the forecast speed at the last reading, and
    `stopped_now` is the stopped share that this reading showed. Those two have shape (issues,). Any of the three may
    be NaN. `ranks` gives each scenario's rank, from 0 to 1, among the errors of the forecast.
    """
    factors = _error_factors(ranks)
    speed_now = np.nan_to_num(now)[:, None] * factors
    observed_stopped = stopped_now[:, None]
    # A stopped farm shows that the wind is high, and a running one that it is not, whatever was forecast.
    least_speed = np.where(observed_stopped > 0, _RESTARTING[0] + observed_stopped * (1 - _RESTARTING[0]), 0)
    most_speed = np.where(observed_stopped == 0, _STOPPING[0], np.inf)
    correction = speed_now.clip(least_speed, most_speed) - speed_now

    shares = np.empty((*correction.shape, ahead.shape[1]), np.float32)
    stopped = np.nan_to_num(observed_stopped)
    for lead, forecast in enumerate(np.nan_to_num(ahead).T):
        fading = np.exp(-(lead + 1) * (step / _READING_FADES))
        speed = forecast[:, None] * factors + correction * fading
        # Between these two bounds, turbines stay as they were.
        must_be_stopped = _share_of_band(_STOPPING, speed)
        may_stay_stopped = _share_of_band(_RESTARTING, speed)
        stopped = np.clip(stopped, must_be_stopped, may_stay_stopped)
        shares[..., lead] = stopped
    return shares


def fit_cut_out_factor(speed: np.ndarray, power: np.ndarray, step: timedelta) -> float:
    """Estimate the factor by which the farm's true cut-out speed differs from the configured one.

    `speed` is the forecast wind as a share of the configured speed, and `power` is a fraction of capacity. The result
    is the most probable of `_FACTORS`, given the errors of the power that it implies and a prior around 1. It is 1 if
    the history has no wind near the cut-out. It is infinite if the farm never stops, or if the history has such winds
    but no output at the lower speeds of `_FULL_WIND` to compare with.
    """
    is_known = ~np.isnan(power)
    is_near_cut_out = is_known & (speed >= NEAR)
    if not is_near_cut_out.any():
        return 1.0
    is_full_wind = is_known & (speed > _FULL_WIND[0]) & (speed < _FULL_WIND[1])
    full_output = power[is_full_wind].mean() if is_full_wind.any() else 0.0
    if not full_output:
        return np.inf
    possible_speeds = speed[is_near_cut_out, None] * _error_factors(np.arange(0.05, 1, 0.1))

    def negative_log_posterior(factor: float) -> float:
        speeds = possible_speeds / factor
        # The wind may be rising or falling, so both bands count equally.
        stopped = (_share_of_band(_STOPPING, speeds) + _share_of_band(_RESTARTING, speeds)).mean(axis=1) / 2
        squared_error = np.sum((power[is_near_cut_out] - full_output * (1 - stopped)) ** 2)
        data_term = squared_error * (step / _ONE_OBSERVATION) / (2 * _SCATTER**2)
        prior_term = np.log1p((np.log(min(factor, 2)) / _PRIOR_SPREAD) ** 2 / 2)
        return data_term + prior_term

    return round(float(min(_FACTORS, key=negative_log_posterior)), 3)
