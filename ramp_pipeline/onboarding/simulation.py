"""A simulated fleet, for the demo, tests and benchmarks. Nothing in it was measured."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import expit

_HOUR = timedelta(hours=1)
_RUN_EVERY = timedelta(hours=12)
_LEADS_H = np.arange(1, 73)
# Weather is simulated this far beyond both ends, for the last run's leads and its timing error.
_MARGIN_H = 120
_MEAN_FRONT_GAP_H = 15
_CROSSING_H = 3


@dataclass(frozen=True)
class SimulatedFarm:
    capacity_mw: float
    power: pd.DataFrame
    """`time` (UTC interval ends) and `power_mw`."""
    weather: pd.DataFrame
    """`issue_time`, `valid_time`, and `wind_speed`, `u` and `v` in m/s."""


def simulate_fleet(
    start: pd.Timestamp,
    end: pd.Timestamp,
    *,
    farms: int = 3,
    step: timedelta = timedelta(minutes=30),
    seed: int = 0,
    dirty: bool = True,
    members: int = 0,
) -> dict[str, SimulatedFarm]:
    """Farms `farm1`, `farm2` and so on, which the same fronts reach up to 3 h apart.

    Power is stamped after `start` and up to `end`. Weather runs are issued at 00 and 12 UTC from `start`
    to `end`, with hourly leads to 72 h; their errors of timing and size grow with the lead, and the farms
    share them. `dirty` adds -999 marks, gaps, spikes and repeated rows to what is otherwise the same fleet.
    With `members`, the weather is an ensemble of `wind_speed_0` and so on, which knows how unsure each run is.
    Times with no zone are taken as UTC.
    """
    start, end = (pd.to_datetime(time, utc=True) for time in (start, end))
    if end <= start or farms < 1:
        raise ValueError("a simulated fleet needs at least one farm, and an end that is after its start")
    times = pd.date_range(start.floor(step) + step, end, freq=step, unit="us")
    issues = pd.date_range(start.ceil(_RUN_EVERY), end, freq=_RUN_EVERY, unit="us")
    measured_h = np.asarray((times - step / 2 - start) / _HOUR)
    valid_h = np.asarray((issues - start) / _HOUR)[:, None] + _LEADS_H
    issue_time = issues.repeat(len(_LEADS_H))
    valid_time = issue_time + np.tile(_LEADS_H, len(issues)).astype("timedelta64[h]")

    rng = np.random.default_rng(seed)
    hours = np.arange(-_MARGIN_H, (end - start) / _HOUR + _MARGIN_H)
    regional_speed = _regional_speed(rng, len(hours))
    direction = 0.4 + 0.9 * _red_noise(rng, hours.shape, memory=48)
    doubt = np.random.default_rng([seed, 0, 1]).choice([0.4, 2.5], (len(issues), 1)) if members else 1

    def errors(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Of timing, in hours, and of size, as a share."""
        timing = doubt * (0.4 + 0.035 * _LEADS_H) * _red_noise(rng, shape, memory=36)
        return timing, doubt * (0.03 + 0.0015 * _LEADS_H) * _red_noise(rng, shape, memory=18)

    (timing_h, size), (members_h, members_size) = errors(valid_h.shape), errors((members, *valid_h.shape))
    forecast_h, size_error = valid_h + timing_h, 1 + size

    fleet = {}
    for number, lag_h in enumerate(np.linspace(0, _CROSSING_H, farms), 1):
        rng = np.random.default_rng([seed, number])
        capacity_mw = 10.0 * int(rng.integers(6, 16))
        speed = regional_speed * rng.uniform(0.95, 1.05) + 0.4 * _red_noise(rng, hours.shape, memory=12)
        gusts = 0.3 * _red_noise(rng, measured_h.shape, memory=1.5 * _HOUR / step)
        power_mw = capacity_mw * _power_curve(np.interp(measured_h - lag_h, hours, speed) + gusts)
        power = pd.DataFrame({"time": times, "power_mw": power_mw.round(3)})

        forecast = np.interp(forecast_h - lag_h, hours, speed) * size_error
        forecast = (forecast + 0.3 * _red_noise(rng, valid_h.shape, memory=4)).clip(0).ravel()
        angle = np.interp(forecast_h - lag_h, hours, direction).ravel()
        wind = {"wind_speed": forecast, "u": forecast * np.cos(angle), "v": forecast * np.sin(angle)}
        if members:
            speeds = np.interp(forecast_h + members_h - lag_h, hours, speed) * (size_error + members_size)
            wind = {f"wind_speed_{member}": each.clip(0).ravel() for member, each in enumerate(speeds)}
        weather = pd.DataFrame({"issue_time": issue_time, "valid_time": valid_time})
        weather = weather.assign(**{name: values.round(2) for name, values in wind.items()})
        if dirty:
            power = _spoil_power(rng, power, capacity_mw, step)
            weather.loc[rng.random(len(weather)) < 0.001, list(wind)] = -999.0
        fleet[f"farm{number}"] = SimulatedFarm(capacity_mw, power, weather)
    return fleet


def _red_noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Unit-variance noise along the last axis, whose correlation falls to 1/e after `memory` points."""
    keep = np.exp(-1 / memory)
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks) if shocks.size else shocks


def _regional_speed(rng: np.random.Generator, hours: int) -> np.ndarray:
    """Hourly wind in m/s: windy and quiet air masses in turn, with a front between each and the next."""
    spells_h = 6 + rng.gamma(3, (_MEAN_FRONT_GAP_H - 6) / 3, hours // 6 + 1)
    air_mass = np.searchsorted(spells_h.cumsum(), np.arange(hours))
    anomaly = np.resize([1, -1], len(spells_h)) * rng.uniform(0.0, 2.25, len(spells_h))
    return 7.6 + gaussian_filter1d(anomaly[air_mass] + 1.2 * _red_noise(rng, (hours,), memory=72), 1.2)


def _power_curve(speed: np.ndarray) -> np.ndarray:
    """A whole farm's curve, which is smoother than one turbine's, as a fraction of capacity."""
    return (expit((speed - 8.5) / 1.6) - 0.03).clip(0)


def _spoil_power(rng: np.random.Generator, power: pd.DataFrame, capacity_mw: float, step: timedelta) -> pd.DataFrame:
    """About one mark, one spike and one repeated row every ten days, and a gap of up to 4 h every twenty."""
    marks, spikes, repeats, gaps = rng.random((4, len(power))) < step / timedelta(days=10) * np.c_[[1, 1, 1, 0.5]]
    power_mw = power["power_mw"].to_numpy(copy=True)
    power_mw[spikes] = np.where(power_mw[spikes] < capacity_mw / 2, capacity_mw, 0)
    power_mw[marks] = -999.0
    rows = np.arange(len(power))
    gap_ends = np.where(gaps, rows + rng.integers(1, max(4 * _HOUR // step, 1) + 1, len(power)), 0)
    copies = (1 + repeats) * (rows >= np.maximum.accumulate(gap_ends))
    return power.assign(power_mw=power_mw).iloc[rows.repeat(copies)].reset_index(drop=True)
