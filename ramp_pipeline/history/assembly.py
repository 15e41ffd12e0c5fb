"""Build a `History` from raw or cleaned tables: put them on one grid, and add the groups and the total."""

from collections.abc import Mapping
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.arrivals import with_actual_arrivals
from ramp_pipeline.history.deferred import Table, changed
from ramp_pipeline.history.past import History, RawData, Weather, make_grid, no_runs, runs_between
from ramp_pipeline.history.signals import with_signals
from ramp_pipeline.quality.listed_periods import capacity_in_force
from ramp_pipeline.quality.power_cleaning import clean_power
from ramp_pipeline.quality.weather_cleaning import clean_weather

# As a feature, a total that is estimated from less than this share of capacity misleads more than a gap does.
_FEATURE_COVERAGE = 0.5


def clean_history(config: Config, raw: RawData, start: pd.Timestamp, end: pd.Timestamp) -> History:
    """Clean raw tables into the history from `start` to `end`."""
    start = start.ceil(config.step)
    end = end.floor(config.step)
    clean = partial(clean_power, step=config.step, settings=config.cleaning, start=start, end=end)
    power = {
        farm: _with_last_capacity(clean(table), table, start - config.step, config.step)
        for farm, table in raw.power.items()
    }

    def clean_runs(rows: pd.DataFrame) -> pd.DataFrame:
        return clean_weather(runs_between(rows, start, end), config.cleaning)[0]

    runs = {feed: changed(table, clean_runs) for feed, table in raw.weather.items()}
    return build_history(config, power, runs, start, end, raw.outages)


def _with_last_capacity(clean: pd.DataFrame, raw: pd.DataFrame, before: pd.Timestamp, step: timedelta) -> pd.DataFrame:
    """Make sure that the cleaned table starts with a capacity, even if the farm's feed died long ago.

    If it does not, a row is put in front with the capacity of the last raw row up to `before`.
    """
    if len(clean) and not np.isnan(clean["capacity_mw"].iloc[0]):
        return clean
    last_row = raw[raw["time"] <= before].tail(1)
    if not len(last_row):
        return clean
    last_capacity = last_row[["capacity_mw"]].set_axis(last_row["time"].dt.ceil(step))
    return pd.concat([last_capacity, clean])


def build_history(
    config: Config,
    power: Mapping[str, pd.DataFrame],
    runs: Mapping[tuple[str, str], Table],
    start: pd.Timestamp,
    end: pd.Timestamp,
    messages: Mapping[str, pd.DataFrame] | None = None,
) -> History:
    """Put cleaned tables on the grid from `start` to `end`, and add the groups and the total.

    `power` holds, by farm, a frame indexed by time with `measured`, `power` and `capacity_mw`, and perhaps more of
    what `clean_power` gives. `runs` holds weather runs by farm and source, and `messages` holds outage messages by
    farm. Each may lack any farm.
    """
    grid = make_grid(start, end, config.step)

    def across_farms(column: str) -> pd.DataFrame:
        columns = {farm: table.get(column, table["measured"]).reindex(grid) for farm, table in power.items()}
        return pd.DataFrame(columns, index=grid, columns=[farm.name for farm in config.farms], dtype=float)

    no_capacity = pd.Series(index=grid[:0], dtype=float)
    capacity_mw = {}
    for farm in config.farms:
        reported_mw = power[farm.name]["capacity_mw"] if farm.name in power else no_capacity
        capacity_mw[farm.name] = capacity_in_force(farm, reported_mw, grid)

    empty_runs = no_runs()
    weather = []
    for farm in config.farms:
        for name, source in farm.sources.items():
            table = runs.get((farm.name, name), empty_runs)
            table = changed(table, partial(with_actual_arrivals, delay=source.delay))
            weather.append(Weather(farm.name, name, source.delay, table))

    history = History(
        step=config.step,
        measured=across_farms("measured"),
        power=across_farms("power"),
        capacity_mw=pd.DataFrame(capacity_mw, grid, dtype=float),
        weather=tuple(weather),
        metered=across_farms("metered"),
        messages={farm: rows for farm, rows in (messages or {}).items() if farm in capacity_mw and len(rows)},
    )
    return with_sums(config, with_signals(history, power))


def with_sums(config: Config, history: History) -> History:
    """Return the history of the farms in `config`, with the columns of its groups and its total computed from them."""
    farms = [farm.name for farm in config.farms]
    groups = config.groups
    farms_by_sum = groups | {TOTAL: farms}
    capacity_mw = history.capacity_mw[farms]

    def with_means(power: pd.DataFrame, min_coverage: float) -> pd.DataFrame:
        power = power[farms].where(capacity_mw > 0)
        means = {name: _mean_of(power[names], capacity_mw[names], min_coverage) for name, names in farms_by_sum.items()}
        return pd.concat([power, pd.DataFrame(means)], axis=1)

    summed_mw = pd.DataFrame({name: capacity_mw[names].sum(axis=1) for name, names in farms_by_sum.items()})
    return History(
        step=history.step,
        measured=with_means(history.measured, config.min_coverage),
        power=with_means(history.power, min(_FEATURE_COVERAGE, config.min_coverage)),
        capacity_mw=pd.concat([capacity_mw, summed_mw], axis=1),
        weather=tuple(feed for farm in farms for feed in history.feeds.get(farm, ())),
        groups=groups,
        metered=history.metered,
        signals=history.signals,
        messages=history.messages,
    )


def _mean_of(power: pd.DataFrame, capacity_mw: pd.DataFrame, min_coverage: float) -> pd.Series:
    """Return the capacity-weighted mean of the farms that report, or NaN where their share is under `min_coverage`."""
    reporting_mw = capacity_mw.where(power.notna()).sum(axis=1)
    enough = reporting_mw >= min_coverage * capacity_mw.sum(axis=1) - 1e-9
    return (power * capacity_mw).sum(axis=1) / reporting_mw.where(enough)
