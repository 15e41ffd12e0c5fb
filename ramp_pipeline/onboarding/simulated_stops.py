"""Add planned stops and a trip to a simulated fleet, so that the demo has both to show."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ramp_pipeline.onboarding.simulation import SimulatedFarm

_HOUR = pd.Timedelta("1h")
_DAY = pd.Timedelta("1D")
_STOP_DURATION = 8 * _HOUR
_NOTICE = 3 * _DAY
_EARLIER_STOPS = {52: 0.0, 38: 0.5, 24: 0.0, 10: 0.0}
"""For each past stop, how many days ago it was, and the share of the farm that stayed available."""
# How many readings are zero in a trip that is still under way, and in one that has ended.
_CURRENT_TRIP_READINGS = 2
_PAST_TRIP_READINGS = 6
_WINDY_SHARE = 0.4
"""A farm must have been giving this share of its capacity, or a fall to zero would not look like a trip."""


def plan_stops(farm: SimulatedFarm, now: pd.Timestamp) -> pd.DataFrame:
    """Return outage messages for four stops in the past, and for one at the windiest hour from 8 to 30 h ahead."""
    last_run = farm.weather[farm.weather["issue_time"] == farm.weather["issue_time"].max()]
    speed = last_run.set_index("valid_time")["wind_speed"][now + 8 * _HOUR : now + 30 * _HOUR]
    past_starts = [now.floor("D") - days * _DAY + 7 * _HOUR for days in _EARLIER_STOPS]
    starts = pd.Series([*past_starts, speed.idxmax()])
    return pd.DataFrame(
        {
            "event": [f"simulated-stop-{number}" for number in range(1, len(starts) + 1)],
            "published": starts - _NOTICE,
            "start": starts,
            "end": starts + _STOP_DURATION,
            "available_mw": [farm.capacity_mw * share for share in (*_EARLIER_STOPS.values(), 0.0)],
        }
    )


def with_stops(farm: SimulatedFarm, stops: pd.DataFrame) -> SimulatedFarm:
    """Return the farm with its power reduced as the messages say. A -999 mark for a missing reading is kept."""
    power = farm.power.copy()
    for stop in stops.itertuples():
        is_stopped = power["time"].between(stop.start, stop.end, inclusive="right") & (power["power_mw"] > 0)
        power.loc[is_stopped, "power_mw"] *= stop.available_mw / farm.capacity_mw
    return replace(farm, power=power)


def with_trip(fleet: Mapping[str, SimulatedFarm], now: pd.Timestamp) -> dict[str, SimulatedFarm]:
    """Return the fleet with a few readings of one farm set to zero, as if it had tripped.

    If a farm has enough wind now, the trip is still under way. Otherwise it is put at the last time when one had.
    """
    shares = pd.DataFrame(
        {name: farm.power.groupby("time")["power_mw"].last() / farm.capacity_mw for name, farm in fleet.items()}
    )
    # For a trip that ends at each time: the lowest of the readings that it would replace, and of the two before them.
    n_readings = _CURRENT_TRIP_READINGS
    lowest = shares.reindex(shares.index.union([now])).rolling(n_readings + 2).min()
    is_windy_now = lowest.iloc[-1].max() >= _WINDY_SHARE
    if not is_windy_now:
        n_readings = _PAST_TRIP_READINGS
        lowest = shares.rolling(n_readings + 2).min().iloc[:-2]
    windy = lowest[lowest.max(axis=1) >= _WINDY_SHARE]
    if windy.empty:
        return dict(fleet)
    windiest_farm = windy.iloc[-1].idxmax()
    trip_times = lowest.loc[: windy.index[-1]].index[-n_readings:]
    power = fleet[windiest_farm].power
    tripped = power.assign(power_mw=power["power_mw"].mask(power["time"].isin(trip_times), 0.0))
    return {**fleet, windiest_farm: replace(fleet[windiest_farm], power=tripped)}
