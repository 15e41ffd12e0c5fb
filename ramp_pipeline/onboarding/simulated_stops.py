"""Planned stops and a trip, laid over a simulated fleet for the demo."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ramp_pipeline.onboarding.simulation import SimulatedFarm

_HOUR, _DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
_STOP, _NOTICE = 8 * _HOUR, 3 * _DAY
_EARLIER_STOPS = {52: 0.0, 38: 0.5, 24: 0.0, 10: 0.0}
"""By days ago: the share of the farm that is left."""
_TRIPPED_READINGS, _PAST_TRIP_READINGS = 2, 6
_WINDY_SHARE = 0.4


def plan_stops(farm: SimulatedFarm, now: pd.Timestamp) -> pd.DataFrame:
    """Outage messages: some in the history, and one 8 to 30 h ahead, when the last run has the most wind."""
    run = farm.weather[farm.weather["issue_time"] == farm.weather["issue_time"].max()]
    speed = run.set_index("valid_time")["wind_speed"][now + 8 * _HOUR : now + 30 * _HOUR]
    starts = pd.Series([*(now.floor("D") - days * _DAY + 7 * _HOUR for days in _EARLIER_STOPS), speed.idxmax()])
    return pd.DataFrame(
        {
            "event": [f"simulated-stop-{number}" for number in range(1, len(starts) + 1)],
            "published": starts - _NOTICE,
            "start": starts,
            "end": starts + _STOP,
            "available_mw": [farm.capacity_mw * share for share in (*_EARLIER_STOPS.values(), 0.0)],
        }
    )


def with_stops(farm: SimulatedFarm, stops: pd.DataFrame) -> SimulatedFarm:
    """Its power obeys the messages. A mark for a missing reading stays as it is."""
    power = farm.power.copy()
    for stop in stops.itertuples():
        is_stopped = power["time"].between(stop.start, stop.end, inclusive="right") & (power["power_mw"] > 0)
        power.loc[is_stopped, "power_mw"] *= stop.available_mw / farm.capacity_mw
    return replace(farm, power=power)


def with_trip(fleet: Mapping[str, SimulatedFarm], now: pd.Timestamp) -> dict[str, SimulatedFarm]:
    """One farm gives nothing: up to now if one has wind, or else for a few hours when one last had."""
    shares = pd.DataFrame(
        {name: farm.power.groupby("time")["power_mw"].last() / farm.capacity_mw for name, farm in fleet.items()}
    )
    # The least of the readings that a trip would take, and of the two before them.
    least = shares.reindex(shares.index.union([now])).rolling(_TRIPPED_READINGS + 2).min()
    readings = _TRIPPED_READINGS
    if not least.iloc[-1].max() >= _WINDY_SHARE:
        least, readings = shares.rolling(_PAST_TRIP_READINGS + 2).min().iloc[:-2], _PAST_TRIP_READINGS
    windy = least[least.max(axis=1) >= _WINDY_SHARE]
    if windy.empty:
        return dict(fleet)
    name, times = windy.iloc[-1].idxmax(), least.loc[: windy.index[-1]].index[-readings:]
    power = fleet[name].power
    tripped = power.assign(power_mw=power["power_mw"].mask(power["time"].isin(times), 0.0))
    return {**fleet, name: replace(fleet[name], power=tripped)}
