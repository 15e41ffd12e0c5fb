"""A trained chain: the one path from measurements and weather runs to a forecast.

Live forecasts, replays and backtests all go through `Chain`. For each batch of issue times it does this:

    1. Cut the history down to what bears on the batch, and work out each farm's state (`as_run.fleet_state`).
    2. Let the method forecast possible power.
    3. Apply outages, limits, trips and storms, which gives delivered power (`as_run.delivered`).
    4. Lay the result out as a forecast, scenario or episode table.
"""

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
from ramp_pipeline.chain.as_run.delivered import DeliveredBatch
from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.episode_table import episode_rows, episode_table, has_alert, make_target_paths
from ramp_pipeline.chain.forecast_table import forecast_table, scenario_table
from ramp_pipeline.chain.model_names import modelled_as, models_of
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BORROWED, LEFT_OUT, assumed_sources, faults_of, find_status
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.denoising import denoised, describe_denoising
from ramp_pipeline.history.past import History, RawData
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Forecast, Method, Stages
from ramp_pipeline.quality.power_cleaning import emd_reach
from ramp_pipeline.quality.power_cleaning import lookback as cleaning_lookback

# Issue times are processed in batches, which bounds the memory of a long replay.
_BATCH_POINTS = 2_500_000  # issue times x leads x farms, in a batch of forecasts
_BATCH_SIZE_RANGE = (250, 2000)  # the fewest and the most issue times in such a batch
_SCENARIO_POINTS = 50_000  # issue times x leads x targets, in a batch of scenarios
MAX_SCENARIO_ROWS = 10_000_000


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the numerical libraries' thread pools once. It takes milliseconds, which a large fleet would multiply."""
    return ThreadpoolController()


def _one_thread() -> Any:
    """Return a context in which the numerical libraries use one thread, so that results are repeatable."""
    return _thread_pools().limit(limits=1)


def _deliver_lazily(
    by_model: Mapping[str, Any], models_for: Mapping[str, str], deliver: Callable[[str, Any], Any]
) -> Mapping[str, Any]:
    """Map each target to `deliver(target, result)`, where `result` is the method's output for the target's model.

    A value is computed only when it is read, so that a large fleet's are never all in memory.
    """

    def deliver_target(target: str) -> Any:
        with _one_thread():
            return deliver(target, by_model[models_for[target]])

    return Lazy(models_for, deliver_target)


@dataclass(frozen=True)
class Chain:
    """A trained model for a whole fleet, which makes forecast, scenario and episode tables.

    `fitting.fit_chain` makes one. To forecast, pass raw data to `clean`, and the resulting history to `forecast`.
    """

    config: Config
    """The settings that it was trained under."""
    trained_from: pd.Timestamp
    trained_until: pd.Timestamp
    models: Mapping[str, Stages]
    """The fitted stages, by target."""
    run_gaps_s: Mapping[str, float]
    """The usual number of seconds between weather runs, by `farm/source`. It tells when a run is late."""
    meter_noise: Mapping[str, float] = field(default_factory=dict)
    """The noise of the meter as a fraction of capacity, for each farm that training chose to denoise."""
    variables: tuple[str, ...] = ()
    """The names of the variables in all its weather sources."""
    borrowers: tuple[str, ...] = ()
    """The farms that were not trained on, and use models borrowed from other farms."""
    left_out: tuple[str, ...] = ()
    """The farms that were added to the project after training, and are not forecast. This field is not stored."""
    record: Record = field(default_factory=Record)
    """What training learnt about how the farms are run. It is empty in a model of release 0.2 or before."""

    @cached_property
    def method(self) -> Method[Any]:
        """The forecasting method that the settings name."""
        return make_method(self.config)

    @property
    def lookback(self) -> timedelta:
        """How much raw data before an issue time bears on its forecast."""
        return self._context + cleaning_lookback(self.config.step, self.config.cleaning) + self.config.step

    @property
    def _context(self) -> timedelta:
        """How much cleaned history before an issue time is needed, by the method and for the farms' states."""
        denoising = emd_reach(self.config.cleaning) if self.meter_noise else timedelta(0)
        delay = max(farm.power_delay for farm in self.config.farms) + self.config.step
        return self._method_context + delay + max(denoising, STATE_LOOKBACK)

    @property
    def _method_context(self) -> timedelta:
        """How much history before an issue time the method and the ramp rules read."""
        return max(self.method.lookback, self.config.longest_window)

    def choices(self, target: str = TOTAL) -> list[str]:
        """Describe in sentences what training chose for the target, such as whether to denoise the readings."""
        sentences = describe_denoising(self.config, self.meter_noise)
        stages = self.models.get(modelled_as(self.config, target))
        if stages and stages.classifier:
            sentences += self.method.choices(stages)
        return sentences

    def source_scores(self, farms: Iterable[str]) -> pd.DataFrame:
        """Return a row for each weather source, with the fields of `SourceScore` averaged over these farms."""
        rows = [
            vars(score)
            for farm in farms
            if farm in self.models
            for score in self.method.source_scores(self.models[farm])
        ]
        return pd.DataFrame(rows).groupby("source", sort=False).mean() if rows else pd.DataFrame()

    def clean(self, raw: RawData, issue_times: pd.DatetimeIndex) -> History:
        """Clean the part of `raw` that bears on `issue_times`, in the way that the training data was cleaned."""
        return clean_history(self.config, raw, issue_times.min() - self._context, issue_times.max())

    def predict(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[History, pd.DatetimeIndex, Mapping[str, Forecast]]]:
        """Forecast delivered power as arrays, in batches of issue times.

        Each item holds the history as it was known at the time, the batch's issue times, and its forecasts by target.
        """
        for batch, forecasts in self._predict(history, issue_times, targets):
            yield batch.fleet.delivered, batch.times, forecasts

    def _predict(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[DeliveredBatch, Mapping[str, Forecast]]]:
        """Yield each batch of issue times with its forecasts of delivered power, by target."""
        self.method.require(targets)
        models_for = models_of(self.config, targets)
        model_names = sorted(set(models_for.values()))
        points_per_issue_time = self.config.n_leads * len(self.config.farms)
        batch_size = np.clip(_BATCH_POINTS // points_per_issue_time, *_BATCH_SIZE_RANGE)
        for batch in self._batches(history, issue_times, batch_size):
            if len(issue_times) > batch_size:
                return_freed_memory()
            with _one_thread():
                possible = self.method.predict(self.models, self._method_history(batch), batch.times, model_names)
            yield batch, _deliver_lazily(possible, models_for, batch.forecast)

    def _method_history(self, batch: DeliveredBatch) -> History:
        """Return the history of possible power, in the form that the models were trained on."""
        has_record = bool(self.record.farms)  # Models of release 0.2 or before have none.
        return batch.fleet.possible if has_record else batch.fleet.possible_with_incidents

    def forecast(
        self,
        history: History,
        issue_times: pd.DatetimeIndex,
        targets: Sequence[str] | None = None,
        *,
        version: str = "unregistered",
        faults: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Return the forecast table, with a row for each target, issue time and lead.

        `targets` defaults to all that the method can forecast. `version` fills the column `model_version`. `faults`
        are causes that the caller knows of, such as `fetch_failed`, and are added to every row's `status`. One that
        is written `cause:farm` is added only for that farm, its groups and the total.
        """
        targets = list(dict.fromkeys(targets or self.method.targets))
        faults = [*faults, *self._model_faults()]
        tables: dict[str, list[pd.DataFrame]] = {target: [] for target in targets}
        for batch, forecasts in self._predict(history, issue_times, targets):
            for target, forecast in forecasts.items():
                tables[target].append(self._forecast_rows(batch, target, forecast, version, faults))
        return pd.concat([table for target in targets for table in tables[target]], ignore_index=True)

    def _model_faults(self) -> list[str]:
        """Return the causes for `status` that follow from the model itself, and so hold at every issue time."""
        faults = []
        if self.method.uses_weather and assumed_sources(self.config):
            faults.append(ASSUMED_ISSUE_TIME)
        faults += [f"{BORROWED}:{farm}" for farm in self.borrowers]
        faults += [f"{LEFT_OUT}:{farm}" for farm in self.left_out]
        return faults

    def _forecast_rows(
        self, batch: DeliveredBatch, target: str, forecast: Forecast, version: str, faults: Sequence[str]
    ) -> pd.DataFrame:
        """Return one target's forecast table for one batch. It has no rows for issue times after it has retired."""
        history = batch.fleet.delivered
        causes = {fault: np.ones(len(batch.times), bool) for fault in faults_of(history, target, faults)}
        causes["in_sample"] = batch.times < self.trained_until
        status = find_status(
            history,
            batch.times,
            target,
            n_leads=self.config.n_leads,
            causes=causes,
            run_gaps_s=self.run_gaps_s,
            uses_weather=self.method.uses_weather,
            as_run=batch.farms,
        )
        declared_mw = batch.declared_mw(target)
        table = forecast_table(target, batch.times, self.config.step, forecast, declared_mw, version, status)
        is_running = history.capacity_mw[target].to_numpy()[batch.rows] > 0
        return table if is_running.all() else table[is_running.repeat(self.config.n_leads)]

    def scenarios(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return the scenario table, with a row for each target, issue time, scenario and lead.

        At one issue time, scenario k describes the same outcome for every target. `ConfigError` is raised if the method
        has no scenarios, or if the table would have more than `MAX_SCENARIO_ROWS` rows.
        """
        targets = list(dict.fromkeys(targets or self.method.targets))
        tables: dict[str, list[pd.DataFrame]] = {target: [] for target in targets}
        for batch, scenarios in self.draw_batches(history, issue_times, targets):
            if not scenarios:
                raise ConfigError(
                    f"The model's method, '{self.config.method}', has no scenarios. "
                    'Train one with method = "scenarios" in ramp.toml, and make it the champion.'
                )
            _, n_members, n_leads = scenarios[targets[0]].shape
            n_rows = len(issue_times) * len(targets) * n_members * n_leads
            if n_rows > MAX_SCENARIO_ROWS:
                raise ConfigError(
                    f"Those scenarios make {n_rows:,} rows, and the limit is {MAX_SCENARIO_ROWS:,}. "
                    "Ask for fewer issue times or targets."
                )
            for target, members in scenarios.items():
                capacity_mw = batch.declared_mw(target)["capacity_mw"]
                tables[target].append(scenario_table(target, batch.times, self.config.step, members, capacity_mw))
        return pd.concat([table for target in targets for table in tables[target]], ignore_index=True)

    def episodes(self, history: History, table: pd.DataFrame) -> pd.DataFrame:
        """Return the episode table, which describes each stretch of alerts in `table` as one ramp.

        `table` must be a forecast table that `forecast` made from this `history`.
        """
        alert_rows = table[has_alert(self.config, table)]
        alerted = set(zip(alert_rows["target"], alert_rows["issue_time"], strict=True))
        issue_times = pd.DatetimeIndex(alert_rows["issue_time"].unique()).sort_values()
        targets = self._with_their_farms(history, alert_rows["target"].unique())
        table_rows = table.groupby(["target", "issue_time"]).indices

        episodes: list[dict[str, Any]] = []
        for batch, scenarios in self.draw_batches(history, issue_times, targets):
            delivered = batch.fleet.delivered
            expected = self._expected_paths(history, batch.times, targets, table, table_rows)
            losses_of = cache(batch.losses)
            paths_by_issue_time = make_target_paths(self.config, delivered, batch.times, expected, scenarios)
            for index, paths_by_target in enumerate(paths_by_issue_time):
                incidents = batch.incidents(index)
                for target, paths in paths_by_target.items():
                    if (target, paths.issue_time) not in alerted:
                        continue
                    forecast = table.iloc[table_rows[target, paths.issue_time]]
                    capacity_mw = forecast["capacity_mw"].to_numpy()
                    paths = replace(paths, capacity_ahead_mw=capacity_mw, losses=losses_of(target)[index])
                    episodes += episode_rows(self.config, delivered, paths, forecast, incidents)
        return episode_table(episodes)

    def _with_their_farms(self, history: History, targets: Iterable[str]) -> list[str]:
        """Add the targets' farms that have models, since an episode names the farms that drive it."""
        needed = set()
        for target in targets:
            needed.add(target)
            needed.update(farm for farm in history.farms_of(target) if farm in self.models)
        return [target for target in self.config.targets if target in needed]

    def _expected_paths(
        self,
        history: History,
        issue_times: pd.DatetimeIndex,
        targets: Sequence[str],
        table: pd.DataFrame,
        table_rows: Mapping[Any, np.ndarray],
    ) -> dict[str, np.ndarray]:
        """Return each target's expected power, with shape (issues, leads).

        It is read from the forecast `table`, whose row numbers `table_rows` gives by target and issue time. Targets
        that the table lacks are forecast again.
        """
        power = table["power"].to_numpy()
        paths = {}
        for target in targets:
            if all((target, time) in table_rows for time in issue_times):
                rows = np.array([table_rows[target, time] for time in issue_times])
                paths[target] = power[rows]
        missing = [target for target in targets if target not in paths]
        if missing:
            batches = [dict(forecasts) for _, _, forecasts in self.predict(history, issue_times, missing)]
            for target in missing:
                paths[target] = np.vstack([forecasts[target].power for forecasts in batches])
        return {target: paths[target] for target in targets}

    def draw_batches(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[DeliveredBatch, Mapping[str, np.ndarray]]]:
        """Yield each batch of issue times with its scenarios of delivered power, by target.

        The scenarios have shape (issues, members, leads). For a method with no scenarios the mapping is empty.
        """
        models_for = models_of(self.config, targets)
        model_names = sorted(set(models_for.values()))
        # The size allows for all targets, because a method may draw every farm in order to give one of them.
        batch_size = max(1, _SCENARIO_POINTS // (self.config.n_leads * len(self.config.targets)))
        for batch in self._batches(history, issue_times, batch_size):
            with _one_thread():
                possible = self.method.scenarios(self.models, self._method_history(batch), batch.times, model_names)
            yield batch, (_deliver_lazily(possible, models_for, batch.scenarios) if possible else {})

    def as_run(self, history: History, issue_time: pd.Timestamp) -> DeliveredBatch:
        """Return a batch of this one issue time, which tells each farm's outages, limits and incidents then."""
        return next(self._batches(history, pd.DatetimeIndex([issue_time]), 1))

    def _batches(self, history: History, issue_times: pd.DatetimeIndex, size: int) -> Iterator[DeliveredBatch]:
        """Split the issue times into batches of at most `size`."""
        for first in range(0, len(issue_times), size):
            times = issue_times[first : first + size]
            if history.times[-1] == times[0]:
                # A live step asks several times for its one issue time, so that batch is cached on the history.
                # The batch keeps the models alive, so no other object can take their id.
                cache_key = (id(self.models), times[0])
                yield history.once(cache_key, partial(self._make_batch, history, times))
            else:
                yield self._make_batch(history, times)

    def _make_batch(self, history: History, times: pd.DatetimeIndex) -> DeliveredBatch:
        """Load the part of the history that bears on these issue times, and prepare it as training did."""
        recent = history.spanning(times.min() - self._context, times.max()).in_memory()
        recent = denoised(self.config, recent, self.meter_noise)
        fleet = FleetState(self.config, recent, self.record, method_start=times.min() - self._method_context)
        models_for = models_of(self.config, self.config.targets)
        return DeliveredBatch(fleet, self.method, self.models, models_for, times)
