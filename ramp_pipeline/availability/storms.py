"""Turbines stop in high wind, and restart only once it has fallen well below that.

Speeds are at hub height, and given here as shares of the cut-out speed. A farm's turbines do not all meet one wind,
so they stop, and restart, over a band of speeds.
"""

from datetime import timedelta

import numpy as np
from scipy.special import ndtri

_STOPPING = (0.92, 1.08)  # 23 to 27 m/s, for a cut-out of 25
_RESTARTING = (0.80, 0.96)  # 20 to 24 m/s
_ERROR, _LARGEST_ERROR = 0.1, 0.2  # of a forecast of such a wind: its standard deviation, and where it is cut off
NEAR = _STOPPING[0] / (1 + _LARGEST_ERROR)
"""Below this forecast no scenario stops."""
EXPLAINS_A_STOP = 0.85
"""From this forecast on, a fall to nothing is a shutdown and no trip."""
_READING_FADES = timedelta(hours=3)  # What the last reading says of the wind falls by a factor of e in this time.

_FULL_WIND = (0.5, 0.7)  # where output shows what the farm gives with no turbine stopped
_FACTORS = (*np.geomspace(0.8, 1, 6), *np.geomspace(1, 1.6, 11)[1:], np.inf)  # tried on the stated cut-out speed
_PRIOR_SPREAD = 0.1  # of the factor's logarithm, with heavy tails, so that enough evidence overrules any setting
_ONE_OBSERVATION = timedelta(hours=6)  # readings this close share their storm
_SCATTER = 0.3  # of such an observation, in fractions of capacity


def _along(band: tuple[float, float], speed: np.ndarray) -> np.ndarray:
    return ((speed - band[0]) / (band[1] - band[0])).clip(0, 1)


def _error_factors(ranks: np.ndarray) -> np.ndarray:
    return 1 + (_ERROR * ndtri(ranks)).clip(-_LARGEST_ERROR, _LARGEST_ERROR)


def stopped_shares(
    ahead: np.ndarray, now: np.ndarray, stopped_now: np.ndarray, ranks: np.ndarray, step: timedelta
) -> np.ndarray:
    """(issues, members, leads): the share of the farm that the wind has stopped.

    `ahead` is the forecast speed, (issues, leads). `now` is that at the last reading, and `stopped_now` what the
    reading showed; any may be NaN. Each member has a rank from 0 to 1 among the forecast's errors.
    """
    factors = _error_factors(ranks)
    wind_now, seen = np.nan_to_num(now)[:, None] * factors, stopped_now[:, None]
    # A stopped farm shows that the wind is high, and a running one that it is not, whatever was forecast.
    least = np.where(seen > 0, _RESTARTING[0] + seen * (1 - _RESTARTING[0]), 0)
    most = np.where(seen == 0, _STOPPING[0], np.inf)
    correction = wind_now.clip(least, most) - wind_now

    shares, stopped = np.empty((*correction.shape, ahead.shape[1]), np.float32), np.nan_to_num(seen)
    for lead, forecast in enumerate(np.nan_to_num(ahead).T):
        speed = forecast[:, None] * factors + correction * np.exp(-(lead + 1) * (step / _READING_FADES))
        shares[..., lead] = stopped = np.clip(stopped, _along(_STOPPING, speed), _along(_RESTARTING, speed))
    return shares


def fit_cut_out_factor(speed: np.ndarray, power: np.ndarray, step: timedelta) -> float:
    """By how much the farm's history moves the stated cut-out: 1 with no such winds, and infinite if it never stops.

    It is the likeliest factor, given the squared errors of the power that it implies and a prior around 1.
    """
    is_known = ~np.isnan(power)
    is_near, is_full = is_known & (speed >= NEAR), is_known & (speed > _FULL_WIND[0]) & (speed < _FULL_WIND[1])
    if not is_near.any():
        return 1.0
    full = power[is_full].mean() if is_full.any() else 0.0
    speeds = speed[is_near, None] * _error_factors(np.arange(0.05, 1, 0.1))

    def cost(factor: float) -> float:
        stopped = (_along(_STOPPING, speeds / factor) + _along(_RESTARTING, speeds / factor)).mean(axis=1) / 2
        misfit = np.sum((power[is_near] - full * (1 - stopped)) ** 2) * (step / _ONE_OBSERVATION) / (2 * _SCATTER**2)
        return misfit + np.log1p((np.log(min(factor, 2)) / _PRIOR_SPREAD) ** 2 / 2)

    return round(float(min(_FACTORS, key=cost)), 3) if full else np.inf
