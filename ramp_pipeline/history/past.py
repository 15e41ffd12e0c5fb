"""A fleet's cleaned past: all that a method may learn or forecast from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.quality.listed_periods import capacity_in_force
from ramp_pipeline.quality.power_cleaning import clean_power, lookback
from ramp_pipeline.quality.weather_cleaning import clean_weather
from ramp_pipeline.ramps.labels import label_ramps

RUN_KEYS = ["issue_time", "valid_time"]
# An estimate of the total from fewer farms than this misleads more than a gap does.
_FEATURE_COVERAGE = 0.5


@dataclass(frozen=True)
class RawData:
    """Tables as the readers give them, sorted, with one row for each instant. Any may be absent."""

    power: Mapping[str, pd.DataFrame]
    """By farm: `time`, `interval_s`, `power_mw` and `capacity_mw`."""
    weather: Mapping[tuple[str, str], pd.DataFrame]
    """By farm and source: `issue_time`, `valid_time` and the variables."""


@dataclass(frozen=True)
class Weather:
    """Every run of one source for one farm.

    `runs` has `issue_time`, `valid_time` and a float column for each variable, sorted by the two times.
    It may be empty, and then may lack the variables.
    """

    farm: str
    source: str
    delay: timedelta
    runs: pd.DataFrame
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """Where methods keep what they work out from the runs alone, for the next target that needs it."""

    @property
    def variables(self) -> list[str]:
        return [name for name in self.runs if name not in RUN_KEYS]


@dataclass(frozen=True)
class History:
    """Frames on one regular UTC grid of interval ends, with a column for each farm and for `total`.

    Power is a fraction of capacity, and NaN where unknown.
    """

    step: timedelta
    measured: pd.DataFrame
    """The truth, for targets, labels and scores."""
    power: pd.DataFrame
    """Cleaned causally, for features."""
    capacity_mw: pd.DataFrame
    weather: tuple[Weather, ...]

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.measured.index

    def feed(self, farm: str, source: str) -> Weather:
        """One source's weather, which has no runs if the source is unknown."""
        found = (feed for feed in self.weather if (feed.farm, feed.source) == (farm, source))
        return next(found, None) or Weather(farm, source, timedelta(0), _no_runs())

    def until(self, time: pd.Timestamp) -> "History":
        """What had been measured, and what had arrived, at `time`."""
        return History(
            self.step,
            self.measured.loc[:time],
            self.power.loc[:time],
            self.capacity_mw.loc[:time],
            tuple(replace(feed, runs=feed.runs[feed.runs["issue_time"] <= time - feed.delay]) for feed in self.weather),
        )

    def spanning(self, start: pd.Timestamp, end: pd.Timestamp) -> "History":
        """Cut or pad the grid to these ends, and keep the whole runs that bear on it."""
        grid = make_grid(start, end, self.step)
        capacity_mw = self.capacity_mw.reindex(grid, method="nearest")
        weather = tuple(replace(feed, runs=runs_between(feed.runs, start, end)) for feed in self.weather)
        return History(self.step, self.measured.reindex(grid), self.power.reindex(grid), capacity_mw, weather)

    def positions(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The rows that hold `times`, which must lie on the grid."""
        rows = self.times.get_indexer(times)
        if (rows < 0).any():
            raise ValueError(f"{times[rows < 0][0]} is not on the history's grid")
        return rows


def _no_runs() -> pd.DataFrame:
    return pd.DataFrame(columns=RUN_KEYS, dtype="datetime64[us, UTC]")


def last_wins(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sort by `keys`. Where two rows claim one instant, keep the later."""
    return rows.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True)


def make_grid(start: pd.Timestamp, end: pd.Timestamp, step: timedelta) -> pd.DatetimeIndex:
    return pd.date_range(start.ceil(step), end.floor(step), freq=step, name="time", unit="us")


def runs_between(runs: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The runs issued by `end`, from the first one that reaches `start`."""
    first_issue = runs["issue_time"][runs["valid_time"] >= start].min()
    return runs[runs["issue_time"].between(first_issue, end)]


Labels = Mapping[str, Mapping[str, pd.DataFrame]]
"""By target, then by rule name: `up` and `down` on a history's grid, as 1, 0 or NaN."""


def label_target(history: History, config: Config, target: str) -> dict[str, pd.DataFrame]:
    measured, capacity_mw = history.measured[target], history.capacity_mw[target]
    return {name: label_ramps(measured, rule, history.step, capacity_mw) for name, rule in config.rules.items()}


def label_history(history: History, config: Config) -> Labels:
    return {target: label_target(history, config, target) for target in history.measured}


def clean_history(config: Config, raw: RawData, start: pd.Timestamp, end: pd.Timestamp) -> History:
    """Clean raw tables into the history from `start` to `end`."""
    start, end = start.ceil(config.step), end.floor(config.step)
    power = {
        farm: _with_last_capacity(clean_between(config, table, start, end), table, start - config.step, config.step)
        for farm, table in raw.power.items()
    }
    runs = {
        feed: clean_weather(runs_between(table, start, end), config.cleaning)[0] for feed, table in raw.weather.items()
    }
    return build_history(config, power, runs, start, end)


def _with_last_capacity(clean: pd.DataFrame, raw: pd.DataFrame, before: pd.Timestamp, step: timedelta) -> pd.DataFrame:
    """Lead with the capacity of the last raw row up to `before`, however old, for a feed that has since died."""
    last = raw[raw["time"] <= before].tail(1)
    return pd.concat([last[["capacity_mw"]].set_axis(last["time"].dt.ceil(step)), clean]) if len(last) else clean


def clean_between(config: Config, raw_power: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """One farm's cleaned intervals from `start` to `end`, read with the context that cleaning needs."""
    context = start - lookback(config.step, config.cleaning) - config.step
    rows = raw_power[raw_power["time"].between(context, end, inclusive="right")]
    return clean_power(rows, config.step, config.cleaning, start=start, end=end)


def build_history(
    config: Config,
    power: Mapping[str, pd.DataFrame],
    runs: Mapping[tuple[str, str], pd.DataFrame],
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> History:
    """Put cleaned tables on the grid from `start` to `end`, and add the total.

    `power` holds, by farm, a frame indexed by time with `measured`, `power` and `capacity_mw`.
    `runs` holds runs by farm and source. Either may lack any farm.
    """
    grid = make_grid(start, end, config.step)

    def across_farms(column: str) -> pd.DataFrame:
        columns = {farm: table[column].reindex(grid) for farm, table in power.items()}
        return pd.DataFrame(columns, index=grid, columns=[farm.name for farm in config.farms], dtype=float)

    capacity_mw = across_farms("capacity_mw")
    for farm in config.farms:
        reported = power[farm.name]["capacity_mw"] if farm.name in power else capacity_mw[farm.name]
        capacity_mw[farm.name] = capacity_in_force(farm, reported, grid)
    no_runs = _no_runs()
    weather = tuple(
        Weather(farm.name, name, source.delay, runs.get((farm.name, name), no_runs))
        for farm in config.farms
        for name, source in farm.sources.items()
    )
    return History(
        config.step,
        _with_total(across_farms("measured"), capacity_mw, config.min_coverage),
        _with_total(across_farms("power"), capacity_mw, min(_FEATURE_COVERAGE, config.min_coverage)),
        capacity_mw.assign(**{TOTAL: capacity_mw.sum(axis=1)}),
        weather,
    )


def _with_total(power: pd.DataFrame, capacity_mw: pd.DataFrame, min_coverage: float) -> pd.DataFrame:
    """Add the capacity-weighted mean of the farms that report, where they are enough of the fleet."""
    reporting_mw = capacity_mw.where(power.notna()).sum(axis=1)
    enough = reporting_mw >= min_coverage * capacity_mw.sum(axis=1) - 1e-9
    return power.assign(**{TOTAL: (power * capacity_mw).sum(axis=1) / reporting_mw.where(enough)})
