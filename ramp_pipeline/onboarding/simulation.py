"""Simulate a fleet's power and weather forecasts, for the demo, tests and benchmarks. Nothing in it was measured."""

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
# A front reaches the last farm this long after the first.
_CROSSING_H = 3
_MISSING_MARK = -999.0


@dataclass(frozen=True)
class SimulatedFarm:
    """One simulated farm. Its tables have the columns that `Project.create` and `RampForecaster` take.

    Attributes
    ----------
    capacity_mw : float
        The farm's capacity, from 60 to 150 MW.
    power : DataFrame
        `time` (the end of each interval, in UTC) and `power_mw`.
    weather : DataFrame
        `issue_time`, `valid_time`, and `wind_speed`, `u` and `v` in m/s.
    """

    capacity_mw: float
    power: pd.DataFrame
    weather: pd.DataFrame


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
    """Simulate the power and weather forecasts of farms that the same fronts reach up to 3 h apart.

    Weather runs are issued at 00 and 12 UTC, with hourly leads to 72 h. Their errors of timing and size grow with the
    lead, and are shared by all the farms.

    Parameters
    ----------
    start, end : Timestamp
        Power is stamped after `start` and up to `end`, and runs are issued from `start` to `end`. Times with no zone
        are taken as UTC.
    farms : int, default=3
        The number of farms.
    step : timedelta, default=30 minutes
        The interval between readings.
    seed : int, default=0
        The same seed and arguments give the same fleet.
    dirty : bool, default=True
        Add -999 marks, gaps, spikes and repeated rows to what is otherwise the same fleet.
    members : int, default=0
        If above 0, the weather is an ensemble with this many members, in the columns `wind_speed_0` and so on. Their
        spread shows how uncertain each run is.

    Returns
    -------
    dict of str to SimulatedFarm
        The farms, named `farm1`, `farm2` and so on.

    Examples
    --------
    >>> import pandas as pd
    >>> from ramp_pipeline.onboarding.simulation import simulate_fleet
    >>> fleet = simulate_fleet(pd.Timestamp("2021-01-01"), pd.Timestamp("2021-01-02"), farms=2, dirty=False)
    >>> list(fleet), len(fleet["farm1"].power)
    (['farm1', 'farm2'], 48)
    """
    start = pd.to_datetime(start, utc=True)
    end = pd.to_datetime(end, utc=True)
    if end <= start or farms < 1:
        raise ValueError("a simulated fleet needs at least one farm, and an end that is after its start")
    times = pd.date_range(start.floor(step) + step, end, freq=step, unit="us")
    issues = pd.date_range(start.ceil(_RUN_EVERY), end, freq=_RUN_EVERY, unit="us")
    # Names that end in `_h` are hours since `start`. A reading is the power at the middle of its interval.
    measured_h = np.asarray((times - step / 2 - start) / _HOUR)
    valid_h = np.asarray((issues - start) / _HOUR)[:, None] + _LEADS_H  # (runs, leads)
    issue_time = issues.repeat(len(_LEADS_H))
    valid_time = issue_time + np.tile(_LEADS_H, len(issues)).astype("timedelta64[h]")

    rng = np.random.default_rng(seed)
    hours = np.arange(-_MARGIN_H, (end - start) / _HOUR + _MARGIN_H)
    regional_speed = _regional_speed(rng, len(hours))
    direction = 0.4 + 0.9 * _red_noise(rng, hours.shape, memory=48)
    # For an ensemble, each run is either a sure one or an unsure one.
    error_scale = np.random.default_rng([seed, 0, 1]).choice([0.4, 2.5], (len(issues), 1)) if members else 1
    timing_error_h, size_error = _forecast_errors(rng, valid_h.shape, error_scale)
    member_timing_h, member_size = _forecast_errors(rng, (members, *valid_h.shape), error_scale)
    forecast_h = valid_h + timing_error_h
    size_factor = 1 + size_error

    fleet = {}
    for number, lag_h in enumerate(np.linspace(0, _CROSSING_H, farms), 1):
        rng = np.random.default_rng([seed, number])
        capacity_mw = 10.0 * int(rng.integers(6, 16))
        speed = regional_speed * rng.uniform(0.95, 1.05) + 0.4 * _red_noise(rng, hours.shape, memory=12)
        gusts = 0.3 * _red_noise(rng, measured_h.shape, memory=1.5 * _HOUR / step)
        power_mw = capacity_mw * _power_curve(np.interp(measured_h - lag_h, hours, speed) + gusts)
        power = pd.DataFrame({"time": times, "power_mw": power_mw.round(3)})

        forecast = np.interp(forecast_h - lag_h, hours, speed) * size_factor
        forecast = (forecast + 0.3 * _red_noise(rng, valid_h.shape, memory=4)).clip(0).ravel()
        angle = np.interp(forecast_h - lag_h, hours, direction).ravel()
        wind = {"wind_speed": forecast, "u": forecast * np.cos(angle), "v": forecast * np.sin(angle)}
        if members:
            speeds = np.interp(forecast_h + member_timing_h - lag_h, hours, speed) * (size_factor + member_size)
            wind = {f"wind_speed_{member}": values.clip(0).ravel() for member, values in enumerate(speeds)}
        weather = pd.DataFrame({"issue_time": issue_time, "valid_time": valid_time})
        weather = weather.assign(**{name: values.round(2) for name, values in wind.items()})
        if dirty:
            power = _add_meter_faults(rng, power, capacity_mw, step)
            weather.loc[rng.random(len(weather)) < 0.001, list(wind)] = _MISSING_MARK
        fleet[f"farm{number}"] = SimulatedFarm(capacity_mw, power, weather)
    return fleet


def _forecast_errors(
    rng: np.random.Generator, shape: tuple[int, ...], scale: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw errors of timing, in hours, and of size, as a share of the wind speed. Leads are the last axis."""
    timing_h = scale * (0.4 + 0.035 * _LEADS_H) * _red_noise(rng, shape, memory=36)
    size = scale * (0.03 + 0.0015 * _LEADS_H) * _red_noise(rng, shape, memory=18)
    return timing_h, size


def _red_noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Draw noise of variance 1, whose correlation along the last axis falls to 1/e after `memory` points."""
    correlation = np.exp(-1 / memory)
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks) if shocks.size else shocks


def _regional_speed(rng: np.random.Generator, hours: int) -> np.ndarray:
    """Draw hourly wind in m/s: windy and quiet air masses in turn, with a front between each and the next."""
    spells_h = 6 + rng.gamma(3, (_MEAN_FRONT_GAP_H - 6) / 3, hours // 6 + 1)
    air_mass = np.searchsorted(spells_h.cumsum(), np.arange(hours))
    anomaly = np.resize([1, -1], len(spells_h)) * rng.uniform(0.0, 2.25, len(spells_h))
    return 7.6 + gaussian_filter1d(anomaly[air_mass] + 1.2 * _red_noise(rng, (hours,), memory=72), 1.2)


def _power_curve(speed: np.ndarray) -> np.ndarray:
    """Convert wind speed in m/s to a fraction of capacity. A whole farm's curve is smoother than one turbine's."""
    return (expit((speed - 8.5) / 1.6) - 0.03).clip(0)


def _add_meter_faults(
    rng: np.random.Generator, power: pd.DataFrame, capacity_mw: float, step: timedelta
) -> pd.DataFrame:
    """Add about one -999 mark, one spike and one repeated row every ten days, and a gap of up to 4 h every twenty."""
    faults_per_ten_days = np.array([[1], [1], [1], [0.5]])
    chance_per_reading = step / timedelta(days=10) * faults_per_ten_days
    marks, spikes, repeats, gaps = rng.random((4, len(power))) < chance_per_reading
    power_mw = power["power_mw"].to_numpy(copy=True)
    power_mw[spikes] = np.where(power_mw[spikes] < capacity_mw / 2, capacity_mw, 0)
    power_mw[marks] = _MISSING_MARK
    rows = np.arange(len(power))
    longest_gap = max(4 * _HOUR // step, 1)
    gap_lengths = rng.integers(1, longest_gap + 1, len(power))
    gap_ends = np.where(gaps, rows + gap_lengths, 0)
    is_outside_gaps = rows >= np.maximum.accumulate(gap_ends)
    copies = (1 + repeats) * is_outside_gaps
    return power.assign(power_mw=power_mw).iloc[rows.repeat(copies)].reset_index(drop=True)
