"""From raw or cleaned tables to a history on one grid, with the fleet's total."""

from collections.abc import Mapping
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.arrivals import as_they_came
from ramp_pipeline.history.deferred import Table, changed
from ramp_pipeline.history.past import History, RawData, Weather, make_grid, no_runs, runs_between
from ramp_pipeline.history.signals import with_signals
from ramp_pipeline.quality.listed_periods import capacity_in_force
from ramp_pipeline.quality.power_cleaning import clean_power
from ramp_pipeline.quality.weather_cleaning import clean_weather

# An estimate of the total from fewer farms than this misleads more than a gap does.
_FEATURE_COVERAGE = 0.5


def clean_history(config: Config, raw: RawData, start: pd.Timestamp, end: pd.Timestamp) -> History:
    """Clean raw tables into the history from `start` to `end`."""
    start, end = start.ceil(config.step), end.floor(config.step)
    clean = partial(clean_power, step=config.step, settings=config.cleaning, start=start, end=end)
    power = {
        farm: _with_last_capacity(clean(table), table, start - config.step, config.step)
        for farm, table in raw.power.items()
    }
    runs = {
        feed: changed(table, lambda rows: clean_weather(runs_between(rows, start, end), config.cleaning)[0])
        for feed, table in raw.weather.items()
    }
    return build_history(config, power, runs, start, end, raw.outages)


def _with_last_capacity(clean: pd.DataFrame, raw: pd.DataFrame, before: pd.Timestamp, step: timedelta) -> pd.DataFrame:
    """Lead with the capacity of the last raw row up to `before`, however old, for a feed that has since died."""
    if len(clean) and not np.isnan(clean["capacity_mw"].iloc[0]):
        return clean
    last = raw[raw["time"] <= before].tail(1)
    return pd.concat([last[["capacity_mw"]].set_axis(last["time"].dt.ceil(step)), clean]) if len(last) else clean


def build_history(
    config: Config,
    power: Mapping[str, pd.DataFrame],
    runs: Mapping[tuple[str, str], Table],
    start: pd.Timestamp,
    end: pd.Timestamp,
    messages: Mapping[str, pd.DataFrame] | None = None,
) -> History:
    """Put cleaned tables on the grid from `start` to `end`, and add the total.

    `power` holds, by farm, a frame indexed by time with `measured`, `power` and `capacity_mw`, and perhaps more of
    what `clean_power` gives. `runs` holds runs by farm and source, and `messages` outage messages by farm. Each may
    lack any farm.
    """
    grid = make_grid(start, end, config.step)

    def across_farms(column: str) -> pd.DataFrame:
        columns = {farm: table.get(column, table["measured"]).reindex(grid) for farm, table in power.items()}
        return pd.DataFrame(columns, index=grid, columns=[farm.name for farm in config.farms], dtype=float)

    none = pd.Series(index=grid[:0], dtype=float)
    capacities = {
        farm.name: capacity_in_force(farm, power[farm.name]["capacity_mw"] if farm.name in power else none, grid)
        for farm in config.farms
    }
    empty = no_runs()
    weather = tuple(
        Weather(
            farm.name,
            name,
            source.delay,
            changed(runs.get((farm.name, name), empty), partial(as_they_came, delay=source.delay)),
        )
        for farm in config.farms
        for name, source in farm.sources.items()
    )
    frames = across_farms("measured"), across_farms("power"), pd.DataFrame(capacities, grid, dtype=float)
    messages = {farm: rows for farm, rows in (messages or {}).items() if farm in capacities and len(rows)}
    history = History(config.step, *frames, weather, metered=across_farms("metered"), messages=messages)
    return with_sums(config, with_signals(history, power))


def with_sums(config: Config, history: History) -> History:
    """The history of the config's farms, with its groups and its total worked out from them."""
    farms, groups = [farm.name for farm in config.farms], config.groups
    capacity_mw, sums = history.capacity_mw[farms], groups | {TOTAL: farms}

    def extended(power: pd.DataFrame, min_coverage: float) -> pd.DataFrame:
        power = power[farms].where(capacity_mw > 0)
        means = {name: _mean_of(power[own], capacity_mw[own], min_coverage) for name, own in sums.items()}
        return pd.concat([power, pd.DataFrame(means)], axis=1)

    return History(
        history.step,
        extended(history.measured, config.min_coverage),
        extended(history.power, min(_FEATURE_COVERAGE, config.min_coverage)),
        pd.concat(
            [capacity_mw, pd.DataFrame({name: capacity_mw[own].sum(axis=1) for name, own in sums.items()})], axis=1
        ),
        tuple(feed for farm in farms for feed in history.feeds.get(farm, ())),
        groups=groups,
        metered=history.metered,
        signals=history.signals,
        messages=history.messages,
    )


def _mean_of(power: pd.DataFrame, capacity_mw: pd.DataFrame, min_coverage: float) -> pd.Series:
    """The capacity-weighted mean of the farms that report, where they are enough."""
    reporting_mw = capacity_mw.where(power.notna()).sum(axis=1)
    enough = reporting_mw >= min_coverage * capacity_mw.sum(axis=1) - 1e-9
    return (power * capacity_mw).sum(axis=1) / reporting_mw.where(enough)
