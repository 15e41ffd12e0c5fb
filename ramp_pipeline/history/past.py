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
    """Tables as the readers give them, sorted, with one row for each instant. Any may be absent."""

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
    table: Table
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """Where methods keep what they work out from the runs alone, for the next target that needs it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Weather, (self.farm, self.source, self.delay, self.table)

    @property
    def runs(self) -> pd.DataFrame:
        return frame_of(self.table)

    @cached_property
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
    unmasked: pd.DataFrame | None = None
    """In training: `measured` before hindsight blanked the unfit targets."""
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The farms of each group, which has a column too."""
    fleet_reporting: np.ndarray | None = None
    """In a history of `only` some targets: the whole fleet's `reporting`."""
    metered: pd.DataFrame | None = None
    """Each farm's readings before cleaning blanked any."""
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """For the farms that have any: the columns of `history.signals`."""
    messages: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """For the farms that have any: all outage messages, those published later too."""
    delays: Mapping[str, int] = field(default_factory=dict)
    """In a history `as_known`: by how many steps each target's readings have been moved."""
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.measured.index

    @cached_property
    def farms(self) -> list[str]:
        return [name for name in self.measured if name != TOTAL and name not in self.groups]

    def farms_of(self, target: str) -> Sequence[str]:
        return self.farms if target == TOTAL else self.groups.get(target, [target])

    def is_sum(self, target: str) -> bool:
        return target == TOTAL or target in self.groups

    @cached_property
    def feeds(self) -> dict[str, list[Weather]]:
        """By farm, for those that have any."""
        found: dict[str, list[Weather]] = {}
        for feed in self.weather:
            found.setdefault(feed.farm, []).append(feed)
        return found

    def feed(self, farm: str, source: str) -> Weather:
        """One source's weather, which has no runs if the source is unknown."""
        found = (feed for feed in self.feeds.get(farm, ()) if feed.source == source)
        return next(found, None) or Weather(farm, source, timedelta(0), no_runs())

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What many targets need of this history is worked out for the first."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    @property
    def readings(self) -> pd.DataFrame:
        """`measured` as a live forecast would have seen it, for features."""
        return self.measured if self.unmasked is None else self.unmasked

    @cached_property
    def reporting(self) -> np.ndarray:
        """(times,): the share of the fleet's targets that were measured."""
        return self.measured.notna().mean(axis=1).to_numpy() if self.fleet_reporting is None else self.fleet_reporting

    def only(self, targets: Iterable[str], with_weather: bool) -> "History":
        """The part that one fit reads."""
        wanted = set(targets)
        names = [name for name in self.measured if name in wanted]
        return History(
            self.step,
            self.measured[names],
            self.power[names],
            self.capacity_mw[names],
            tuple(feed for name in names if with_weather for feed in self.feeds.get(name, ())),
            self.readings[names],
            {group: [farm for farm in own if farm in wanted] for group, own in self.groups.items() if group in wanted},
            self.reporting,
            delays=self.delays,
        )

    def overlaps(self, feed: Weather) -> bool:
        """Whether any of the source's valid times lies within its farm's measurements."""
        measured_at = self.measured[feed.farm].dropna().index
        return bool(len(measured_at) and feed.runs["valid_time"].between(measured_at[0], measured_at[-1]).any())

    def until(self, time: pd.Timestamp) -> "History":
        """What had been measured, and what had arrived, at `time`."""
        weather = tuple(
            replace(feed, table=changed(feed.table, partial(_issued_by, time - feed.delay))) for feed in self.weather
        )
        messages = {farm: known_by(rows, time) for farm, rows in self.messages.items()}
        return replace(self._on_grid(self.times[self.times <= time]), weather=weather, messages=messages)

    def spanning(self, start: pd.Timestamp, end: pd.Timestamp) -> "History":
        """Cut or pad the grid to these ends, and keep the whole runs that bear on it."""
        bearing = partial(runs_between, start=start, end=end)
        weather = tuple(replace(feed, table=changed(feed.table, bearing)) for feed in self.weather)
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
        return replace(self, weather=tuple(replace(feed, table=feed.runs) for feed in self.weather))

    def positions(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The rows that hold `times`, which must lie on the grid."""
        rows = self.times.get_indexer(times)
        if (rows < 0).any():
            raise ValueError(f"{times[rows < 0][0]} is not on the history's grid")
        return rows


def no_runs() -> pd.DataFrame:
    return pd.DataFrame(columns=RUN_KEYS, dtype="datetime64[us, UTC]")


def _issued_by(time: pd.Timestamp, runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["issue_time"] <= time]


def last_wins(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sort by `keys`. Where two rows claim one instant, keep the later."""
    return rows.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True)


def make_grid(start: pd.Timestamp, end: pd.Timestamp, step: timedelta) -> pd.DatetimeIndex:
    return pd.date_range(start.ceil(step), end.floor(step), freq=step, name="time", unit="us")


def runs_between(runs: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The runs issued by `end`, from the first one that reaches `start`. They are in order of issue."""
    issued, reaches = instants(runs["issue_time"]), instants(runs["valid_time"]) >= start.to_datetime64()
    if not reaches.any():
        return runs[reaches]
    return runs.iloc[issued.searchsorted(issued[reaches.argmax()]) : issued.searchsorted(end.to_datetime64(), "right")]


Labels = Mapping[str, Mapping[str, pd.DataFrame]]
"""By target, then by rule name: `up` and `down` on a history's grid, as 1, 0 or NaN."""


def label_target(history: History, config: Config, target: str) -> dict[str, pd.DataFrame]:
    measured, capacity_mw = history.measured[target], history.capacity_mw[target]
    return {name: label_ramps(measured, rule, history.step, capacity_mw) for name, rule in config.rules.items()}


def label_history(history: History, config: Config) -> Labels:
    return {target: label_target(history, config, target) for target in history.measured}
