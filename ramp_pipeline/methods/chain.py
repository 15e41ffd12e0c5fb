"""A trained chain: the one path from measurements and weather runs to a forecast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.history import History, RawData, clean_history
from ramp_pipeline.methods.protocol import Forecast, Method, Stages
from ramp_pipeline.methods.registry import make_method
from ramp_pipeline.methods.status import find_status
from ramp_pipeline.methods.table import forecast_table
from ramp_pipeline.quality.power import lookback as cleaning_lookback

# Issue times are taken this many at a time, which bounds the memory of a long replay.
_BATCH = 2000


def modelled_as(config: Config, target: str) -> str:
    """The target whose models serve `target`: a fleet of one farm is that farm."""
    if target not in config.targets:
        raise ConfigError(f"Unknown target '{target}'. {suggest(target, config.targets)}")
    return config.farms[0].name if target == TOTAL and len(config.farms) == 1 else target


@dataclass(frozen=True)
class Chain:
    """The settings that it was trained under, and each target's models."""

    config: Config
    trained_from: pd.Timestamp
    trained_until: pd.Timestamp
    models: Mapping[str, Stages]
    run_gaps_s: Mapping[str, float]
    """The usual time between runs, by `farm/source`, to tell when one is late."""

    @cached_property
    def method(self) -> Method[Any]:
        return make_method(self.config)

    @property
    def lookback(self) -> timedelta:
        """How much raw data before an issue time bears on its forecast."""
        return self._context + cleaning_lookback(self.config.step, self.config.cleaning) + self.config.step

    @property
    def _context(self) -> timedelta:
        return max(self.method.lookback, *(rule.window for rule in self.config.rules.values()))

    def clean(self, raw: RawData, issue_times: pd.DatetimeIndex) -> History:
        """Clean what bears on `issue_times`, as the training data was cleaned."""
        return clean_history(self.config, raw, issue_times.min() - self._context, issue_times.max())

    def predict(
        self, history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Iterator[tuple[History, pd.DatetimeIndex, dict[str, Forecast]]]:
        """Forecasts as arrays, batch by batch, each with the history that it read and its issue times."""
        models_for = {target: modelled_as(self.config, target) for target in targets}
        for first in range(0, len(issue_times), _BATCH):
            times = issue_times[first : first + _BATCH]
            seen = history.spanning(times.min() - self._context, times.max())
            with threadpool_limits(1):
                forecasts = self.method.predict(self.models, seen, times, sorted(set(models_for.values())))
            yield seen, times, {target: forecasts[name] for target, name in models_for.items()}

    def forecast(
        self,
        history: History,
        issue_times: pd.DatetimeIndex,
        targets: Sequence[str] | None = None,
        *,
        version: str = "unregistered",
        faults: Sequence[str] = (),
    ) -> pd.DataFrame:
        """The forecast table. `faults` are causes known to the caller, to add to every row's `status`."""
        targets = list(dict.fromkeys(targets or self.config.targets))
        tables: dict[str, list[pd.DataFrame]] = {target: [] for target in targets}
        for seen, times, forecasts in self.predict(history, issue_times, targets):
            causes = {fault: np.ones(len(times), bool) for fault in faults} | {"in_sample": times < self.trained_until}
            for target, forecast in forecasts.items():
                status = find_status(
                    seen, times, target, self.config.n_leads, causes, self.run_gaps_s, self.method.uses_weather
                )
                capacity_mw = seen.capacity_mw[target].reindex(times).to_numpy()
                table = forecast_table(target, times, self.config.step, forecast, capacity_mw)
                tables[target].append(table.assign(model_version=version, status=status))
        return pd.concat([table for target in targets for table in tables[target]], ignore_index=True)
