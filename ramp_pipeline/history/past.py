"""A fleet's cleaned past: all that a method may learn or forecast from."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ramp_pipeline.availability.messages import known_by
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.deferred import Table, changed, frame_of
from ramp_pipeline.months import instants
from ramp_pipeline.ramps.labels import label_ramps
from ramp_pipeline.readers.joining import RUN_KEYS

Value = TypeVar("Value")


@dataclass(frozen=True)
class RawData:
    """A fleet's tables as the readers give them: sorted, with one row for each instant. Any farm may be absent."""

    power: Mapping[str, pd.DataFrame]
    """By farm: `time`, `interval_s`, `power_mw` and `capacity_mw`.

    It may add `curtailed`, and the farm's own `available_mw`, `limit_mw` and `possible_mw`.
    """
    weather: Mapping[tuple[str, str], Table]
    """By farm and source: `issue_time`, `valid_time` and the variables."""
    outages: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By farm: all its messages, however old, with the `availability.messages.COLUMNS`."""


@dataclass(frozen=True)
class Weather:
    """Every run of one source for one farm.

    `runs` has `issue_time`, `valid_time` and a float column for each variable, sorted by the two times.
    It may be empty, and then may lack the variables.
    """

    farm: str
    source: str
    delay: timedelta
    """How long after its issue time a run may be used."""
    table: Table
    """The runs, which may not have been read yet. `runs` gives them as a DataFrame."""
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """A cache for what is computed from the runs alone, so that other targets can reuse it."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The cache is not sent to Dask workers.
        return Weather, (self.farm, self.source, self.delay, self.table)

    @property
    def runs(self) -> pd.DataFrame:
        return frame_of(self.table)

    @cached_property
    def variables(self) -> list[str]:
        return [name for name in self.runs if name not in RUN_KEYS]


@dataclass(frozen=True)
class History:
    """A fleet's cleaned power, with its weather runs and outage messages.

    The frames share one regular grid of interval ends in UTC, and have a column for each target: each farm, each group
    and `total`. The groups and the total are called *sums*. Power is a fraction of capacity, and NaN where unknown.
    """

    step: timedelta
    measured: pd.DataFrame
    """The measured power, with no gaps filled. Training targets, labels and scores use this."""
    power: pd.DataFrame
    """The power with short gaps filled, using no later readings. Features use this."""
    capacity_mw: pd.DataFrame
    weather: tuple[Weather, ...]
    unmasked: pd.DataFrame | None = None
    """Set only in training: `measured` as it was known at the time, before hindsight blanked unfit readings."""
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The farms of each group."""
    fleet_reporting: np.ndarray | None = None
    """Set only by the method `only`, which drops targets: the value of `reporting` for the whole fleet."""
    metered: pd.DataFrame | None = None
    """Each farm's readings before cleaning blanked any."""
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The availability and limits of each farm that has any. The module `history.signals` describes the columns."""
    messages: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The outage messages of each farm that has any, including those published after the grid ends."""
    delays: Mapping[str, int] = field(default_factory=dict)
    """Set only by `delays.as_known`: by how many steps each target's readings have been shifted."""
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.measured.index

    @cached_property
    def farms(self) -> list[str]:
        return [name for name in self.measured if name != TOTAL and name not in self.groups]

    def farms_of(self, target: str) -> Sequence[str]:
        """Return the farms of a group or the total. For a farm, return just that farm."""
        return self.farms if target == TOTAL else self.groups.get(target, [target])

    def is_sum(self, target: str) -> bool:
        """Return whether the target is a group or the total."""
        return target == TOTAL or target in self.groups

    @cached_property
    def feeds(self) -> dict[str, list[Weather]]:
        """The weather sources of each farm that has any."""
        by_farm: dict[str, list[Weather]] = {}
        for feed in self.weather:
            by_farm.setdefault(feed.farm, []).append(feed)
        return by_farm

    def feed(self, farm: str, source: str) -> Weather:
        """Return one source's weather. An unknown source is returned with no runs."""
        for feed in self.feeds.get(farm, ()):
            if feed.source == source:
                return feed
        return Weather(farm, source, timedelta(0), no_runs())

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return `make()`, computing it only the first time that this history is asked for `key`."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    @property
    def readings(self) -> pd.DataFrame:
        """The measured power as a live forecast would have seen it. Features use this in place of `measured`."""
        return self.measured if self.unmasked is None else self.unmasked

    @cached_property
    def reporting(self) -> np.ndarray:
        """The share of the fleet's targets that have a measurement at each time, with shape (times,)."""
        return self.measured.notna().mean(axis=1).to_numpy() if self.fleet_reporting is None else self.fleet_reporting

    def only(self, targets: Iterable[str], with_weather: bool) -> "History":
        """Return a smaller history for one fit, with only these targets, and with no signals or messages."""
        wanted = set(targets)
        names = [name for name in self.measured if name in wanted]
        weather = [feed for name in names for feed in self.feeds.get(name, ())] if with_weather else []
        groups = {}
        for group, farms in self.groups.items():
            if group in wanted:
                groups[group] = [farm for farm in farms if farm in wanted]
        return History(
            step=self.step,
            measured=self.measured[names],
            power=self.power[names],
            capacity_mw=self.capacity_mw[names],
            weather=tuple(weather),
            unmasked=self.readings[names],
            groups=groups,
            fleet_reporting=self.reporting,
            delays=self.delays,
        )

    def overlaps(self, feed: Weather) -> bool:
        """Return whether any of the source's valid times lies between its farm's first and last measurement."""
        measured_at = self.measured[feed.farm].dropna().index
        return bool(len(measured_at) and feed.runs["valid_time"].between(measured_at[0], measured_at[-1]).any())

    def until(self, time: pd.Timestamp) -> "History":
        """Return the history up to `time`, with only the weather runs and messages that had arrived by then."""
        weather = tuple(
            replace(feed, table=changed(feed.table, partial(_issued_by, time - feed.delay))) for feed in self.weather
        )
        messages = {farm: known_by(rows, time) for farm, rows in self.messages.items()}
        return replace(self._on_grid(self.times[self.times <= time]), weather=weather, messages=messages)

    def spanning(self, start: pd.Timestamp, end: pd.Timestamp) -> "History":
        """Return the history cut or padded to run from `start` to `end`, with the whole runs that bear on that."""
        select_runs = partial(runs_between, start=start, end=end)
        weather = tuple(replace(feed, table=changed(feed.table, select_runs)) for feed in self.weather)
        return replace(self._on_grid(make_grid(start, end, self.step)), weather=weather)

    def _on_grid(self, grid: pd.DatetimeIndex) -> "History":
        return replace(
            self,
            measured=self.measured.reindex(grid),
            power=self.power.reindex(grid),
            capacity_mw=self.capacity_mw.reindex(grid, method="nearest"),
            unmasked=None,
            fleet_reporting=None,
            metered=None if self.metered is None else self.metered.reindex(grid),
            signals={farm: table.reindex(grid) for farm, table in self.signals.items()},
        )

    def in_memory(self) -> "History":
        """Return the history with all its deferred weather tables read."""
        return replace(self, weather=tuple(replace(feed, table=feed.runs) for feed in self.weather))

    def positions(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Return the row numbers of `times`. Raise `ValueError` if any of them is not on the grid."""
        rows = self.times.get_indexer(times)
        if (rows < 0).any():
            raise ValueError(f"{times[rows < 0][0]} is not on the history's grid")
        return rows


def no_runs() -> pd.DataFrame:
    """Return an empty table of weather runs."""
    return pd.DataFrame(columns=RUN_KEYS, dtype="datetime64[us, UTC]")


def _issued_by(time: pd.Timestamp, runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["issue_time"] <= time]


def last_wins(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sort the rows by `keys`. Of several rows with the same keys, keep only the last."""
    return rows.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True)


def make_grid(start: pd.Timestamp, end: pd.Timestamp, step: timedelta) -> pd.DatetimeIndex:
    """Return the whole steps from `start` to `end`, inclusive."""
    return pd.date_range(start.ceil(step), end.floor(step), freq=step, name="time", unit="us")


def runs_between(runs: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Return whole runs, from the first whose valid times reach `start` to the last that was issued by `end`.

    `runs` must be sorted by issue time.
    """
    reaches_start = instants(runs["valid_time"]) >= start.to_datetime64()
    if not reaches_start.any():
        return runs[reaches_start]
    issued = instants(runs["issue_time"])
    first_row = issued.searchsorted(issued[reaches_start.argmax()])
    stop_row = issued.searchsorted(end.to_datetime64(), "right")
    return runs.iloc[first_row:stop_row]


Labels = Mapping[str, Mapping[str, pd.DataFrame]]
"""Ramp labels by target and then by rule name. Each frame has the columns `up` and `down`, with 1, 0 or NaN."""


def label_target(history: History, config: Config, target: str) -> dict[str, pd.DataFrame]:
    """Label the ramps in one target's measured power, under each rule."""
    measured = history.measured[target]
    capacity_mw = history.capacity_mw[target]
    return {name: label_ramps(measured, rule, history.step, capacity_mw) for name, rule in config.rules.items()}


def label_history(history: History, config: Config) -> Labels:
    """Label the ramps in every target's measured power, under each rule."""
    return {target: label_target(history, config, target) for target in history.measured}
