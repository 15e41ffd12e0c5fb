"""A trained chain: the one path from measurements and weather runs to a forecast."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from ramp_pipeline.allocator import return_freed_memory
from ramp_pipeline.availability.incidents import LOOKBACK as STATE_LOOKBACK
from ramp_pipeline.chain.as_run.delivered import Delivered
from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.episode_table import episode_rows, episode_table, has_alert, make_target_paths
from ramp_pipeline.chain.forecast_table import forecast_table, scenario_table
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BORROWED, LEFT_OUT, assumed_sources, faults_of, find_status
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.denoising import denoised, describe_denoising
from ramp_pipeline.history.past import History, RawData
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Forecast, Method, Stages
from ramp_pipeline.quality.power_cleaning import emd_reach
from ramp_pipeline.quality.power_cleaning import lookback as cleaning_lookback

# Issue times are taken so many at a time as make these points over all farms, which bounds a long replay's memory.
_BATCH, _BATCH_POINTS = (250, 2000), 2_500_000
# The same for scenarios, counted in paths' points for each member.
_SCENARIO_POINTS = 50_000
MAX_SCENARIO_ROWS = 10_000_000


def models_of(config: Config, targets: Iterable[str]) -> dict[str, str]:
    """For each target, the one whose models serve it: a fleet of one farm is that farm."""
    known, alone = set(config.targets), config.farms[0].name if len(config.farms) == 1 else None
    found = {target: alone or target for target in targets}
    if unknown := [target for target in found if target not in known]:
        raise ConfigError(f"Unknown target '{unknown[0]}'. {suggest(unknown[0], config.targets)}")
    return found


def modelled_as(config: Config, target: str) -> str:
    return models_of(config, [target])[target]


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes milliseconds, which a thousand farms would multiply."""
    return ThreadpoolController()


def _one_thread() -> Any:
    return _thread_pools().limit(limits=1)


def _served(
    by_model: Mapping[str, Any], models_for: Mapping[str, str], deliver: Callable[[str, Any], Any]
) -> Mapping[str, Any]:
    """For each target, what `deliver` makes of its model's result."""

    def make(target: str) -> Any:
        with _one_thread():
            return deliver(target, by_model[models_for[target]])

    return Lazy(models_for, make)


@dataclass(frozen=True)
class Chain:
    """The settings that it was trained under, and each target's models."""

    config: Config
    trained_from: pd.Timestamp
    trained_until: pd.Timestamp
    models: Mapping[str, Stages]
    run_gaps_s: Mapping[str, float]
    """The usual time between runs, by `farm/source`, to tell when one is late."""
    meter_noise: Mapping[str, float] = field(default_factory=dict)
    """By farm, where training chose to denoise."""
    variables: tuple[str, ...] = ()
    """Those of all its weather sources."""
    borrowers: tuple[str, ...] = ()
    """The farms whose models are others'."""
    left_out: tuple[str, ...] = ()
    """Those of the project's farms that it does not know. It is not stored."""
    record: Record = field(default_factory=Record)
    """Of how the farms are run. It is empty in a model of release 0.2 or before."""

    @cached_property
    def method(self) -> Method[Any]:
        return make_method(self.config)

    @property
    def lookback(self) -> timedelta:
        """How much raw data before an issue time bears on its forecast."""
        return self._context + cleaning_lookback(self.config.step, self.config.cleaning) + self.config.step

    @property
    def _context(self) -> timedelta:
        denoising = emd_reach(self.config.cleaning) if self.meter_noise else timedelta(0)
        delay = max(farm.power_delay for farm in self.config.farms) + self.config.step
        return self._method_context + delay + max(denoising, STATE_LOOKBACK)

    @property
    def _method_context(self) -> timedelta:
        return max(self.method.lookback, self.config.longest_window)

    def choices(self, target: str = TOTAL) -> list[str]:
        """What training chose, as sentences."""
        stages = self.models.get(modelled_as(self.config, target))
        own = self.method.choices(stages) if stages and stages.classifier else []
        return describe_denoising(self.config, self.meter_noise) + own

    def source_scores(self, farms: Iterable[str]) -> pd.DataFrame:
        """A row for each weather source, with the fields of `SourceScore` as means over the farms that have it."""
        rows = [
            vars(score)
            for farm in farms
            if farm in self.models
            for score in self.method.source_scores(self.models[farm])
        ]
        return pd.DataFrame(rows).groupby("source", sort=False).mean() if rows else pd.DataFrame()

    def clean(self, raw: RawData, issue_times: pd.DatetimeIndex) -> History:
        """Clean what bears on `issue_times`, as the training data was cleaned."""
        return clean_history(self.config, raw, issue_times.min() - self._context, issue_times.max())

    def predict(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[History, pd.DatetimeIndex, Mapping[str, Forecast]]]:
        """Forecasts as arrays, batch by batch, each with the history as it was known and its issue times."""
        for batch, forecasts in self._predict(history, issue_times, targets):
            yield batch.fleet.delivered, batch.times, forecasts

    def _predict(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[Delivered, Mapping[str, Forecast]]]:
        self.method.require(targets)
        models_for = models_of(self.config, targets)
        size = np.clip(_BATCH_POINTS // (self.config.n_leads * len(self.config.farms)), *_BATCH)
        for batch in self._batches(history, issue_times, size):
            if len(issue_times) > size:
                return_freed_memory()
            with _one_thread():
                own = self.method.predict(*self._inputs(batch), sorted(set(models_for.values())))
            yield batch, _served(own, models_for, batch.forecast)

    def _inputs(self, batch: Delivered) -> tuple[Mapping[str, Stages], History, pd.DatetimeIndex]:
        fleet = batch.fleet
        return self.models, fleet.possible if self.record.farms else fleet.possible_with_incidents, batch.times

    def forecast(
        self,
        history: History,
        issue_times: pd.DatetimeIndex,
        targets: Sequence[str] | None = None,
        *,
        version: str = "unregistered",
        faults: Sequence[str] = (),
    ) -> pd.DataFrame:
        """The forecast table. `faults` are causes known to the caller, to add to every row's `status`.

        One that is written `cause:farm` is added only for that farm and the total.
        """
        targets = list(dict.fromkeys(targets or self.method.targets))
        tables: dict[str, list[pd.DataFrame]] = {target: [] for target in targets}
        if self.method.uses_weather and assumed_sources(self.config):
            faults = [*faults, ASSUMED_ISSUE_TIME]
        faults = [
            *faults,
            *(f"{BORROWED}:{farm}" for farm in self.borrowers),
            *(f"{LEFT_OUT}:{farm}" for farm in self.left_out),
        ]
        for batch, forecasts in self._predict(history, issue_times, targets):
            seen, times = batch.fleet.delivered, batch.times
            for target, forecast in forecasts.items():
                causes = {fault: np.ones(len(times), bool) for fault in faults_of(seen, target, faults)}
                causes["in_sample"] = times < self.trained_until
                status = find_status(
                    seen,
                    times,
                    target,
                    self.config.n_leads,
                    causes,
                    self.run_gaps_s,
                    self.method.uses_weather,
                    batch.farms,
                )
                declared_mw = batch.declared_mw(target)
                table = forecast_table(target, times, self.config.step, forecast, declared_mw, version, status)
                is_running = seen.capacity_mw[target].to_numpy()[batch.rows] > 0
                tables[target].append(table if is_running.all() else table[is_running.repeat(self.config.n_leads)])
        return pd.concat([table for target in targets for table in tables[target]], ignore_index=True)

    def scenarios(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The scenario table. Scenario k of one issue time is the same outcome on every target."""
        targets = list(dict.fromkeys(targets or self.method.targets))
        tables: dict[str, list[pd.DataFrame]] = {target: [] for target in targets}
        for batch, drawn in self.draw_batches(history, issue_times, targets):
            if not drawn:
                raise ConfigError(
                    f"The model's method, '{self.config.method}', has no scenarios. "
                    'Train one with method = "scenarios" in ramp.toml, and make it the champion.'
                )
            if (rows := len(issue_times) * len(targets) * drawn[targets[0]][0].size) > MAX_SCENARIO_ROWS:
                raise ConfigError(
                    f"Those scenarios make {rows:,} rows, and the limit is {MAX_SCENARIO_ROWS:,}. "
                    "Ask for fewer issue times or targets."
                )
            for target, members in drawn.items():
                capacity_mw = batch.declared_mw(target)["capacity_mw"]
                tables[target].append(scenario_table(target, batch.times, self.config.step, members, capacity_mw))
        return pd.concat([table for target in targets for table in tables[target]], ignore_index=True)

    def episodes(self, history: History, table: pd.DataFrame) -> pd.DataFrame:
        """The episode table for the alerts in `table`, which is what `forecast` made of this history."""
        alerted = table[has_alert(self.config, table)]
        issue_times = pd.DatetimeIndex(alerted["issue_time"].unique()).sort_values()
        targets = list(alerted["target"].unique())
        drawn = {*targets, *(farm for target in targets for farm in history.farms_of(target) if farm in self.models)}
        targets = [target for target in self.config.targets if target in drawn]
        positions = table.groupby(["target", "issue_time"]).indices
        wanted = set(zip(alerted["target"], alerted["issue_time"], strict=True))
        found: list[dict[str, Any]] = []
        for batch, members in self.draw_batches(history, issue_times, targets):
            seen, expected = batch.fleet.delivered, self._expected(history, batch.times, targets, table, positions)
            losses = cache(batch.losses)
            for place, by_target in enumerate(make_target_paths(self.config, seen, batch.times, expected, members)):
                incidents = batch.incidents(place)
                for target, target_paths in by_target.items():
                    if (key := (target, target_paths.issue_time)) in wanted:
                        issued = table.iloc[positions[key]]
                        capacity_mw = issued["capacity_mw"].to_numpy()
                        target_paths = replace(
                            target_paths, capacity_ahead_mw=capacity_mw, losses=losses(target)[place]
                        )
                        found += episode_rows(self.config, seen, target_paths, issued, incidents)
        return episode_table(found)

    def _expected(
        self,
        history: History,
        issue_times: pd.DatetimeIndex,
        targets: Sequence[str],
        table: pd.DataFrame,
        positions: Mapping[Any, np.ndarray],
    ) -> dict[str, np.ndarray]:
        """Expected paths by target, predicted only where `table` lacks them."""
        power = table["power"].to_numpy()
        paths = {
            target: power[np.array([positions[target, time] for time in issue_times])]
            for target in targets
            if all((target, time) in positions for time in issue_times)
        }
        if absent := [target for target in targets if target not in paths]:
            batches = [dict(forecasts) for *_, forecasts in self.predict(history, issue_times, absent)]
            paths |= {target: np.vstack([batch[target].power for batch in batches]) for target in absent}
        return {target: paths[target] for target in targets}

    def draw_batches(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[Delivered, Mapping[str, np.ndarray]]]:
        """Scenarios as arrays, batch by batch like `predict`. Empty for a method with none."""
        models_for = models_of(self.config, targets)
        # A method may draw every farm in order to give one target.
        size = max(1, _SCENARIO_POINTS // (self.config.n_leads * len(self.config.targets)))
        for batch in self._batches(history, issue_times, size):
            with _one_thread():
                own = self.method.scenarios(*self._inputs(batch), sorted(set(models_for.values())))
            yield batch, _served(own, models_for, batch.scenarios) if own else {}

    def as_run(self, history: History, issue_time: pd.Timestamp) -> Delivered:
        """How the farms stand at one issue time."""
        return next(self._batches(history, pd.DatetimeIndex([issue_time]), 1))

    def _batches(self, history: History, issue_times: pd.DatetimeIndex, size: int) -> Iterator[Delivered]:
        for first in range(0, len(issue_times), size):
            times = issue_times[first : first + size]
            make = partial(self._batch, history, times)
            # A live step comes several times for its one issue time. The batch holds the models, and so their id.
            yield history.once((id(self.models), times[0]), make) if history.times[-1] == times[0] else make()

    def _batch(self, history: History, times: pd.DatetimeIndex) -> Delivered:
        seen = history.spanning(times.min() - self._context, times.max()).in_memory()
        seen = denoised(self.config, seen, self.meter_noise)
        fleet = FleetState(self.config, seen, self.record, times.min() - self._method_context)
        return Delivered(fleet, self.method, self.models, models_of(self.config, self.config.targets), times)
