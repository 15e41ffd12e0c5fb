"""What the methods that work on the total's own series share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from ramp_pipeline.config import Section
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.folds import Fold, blocked_folds
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.protocol import Fitted, Forecast, Method, Stages
from ramp_pipeline.methods.shared.calibration import Scores, calibrate, scan_path


class SeriesSettings(Section):
    issue_times: int = Field(default=4000, ge=200)
    folds: int = Field(default=3, ge=2, le=20)


Settings = TypeVar("Settings", bound=SeriesSettings)


@dataclass(frozen=True)
class MeanPower:
    """The hourly predictor of a method with no weather."""

    power: float


def fill(table: np.ndarray, default: float) -> np.ndarray:
    """Fill each row's gaps from its own values, or with `default` if it has none."""
    return pd.DataFrame(table).ffill(axis=1).bfill(axis=1).fillna(default).to_numpy(float)


class SeriesMethod(Method[Settings]):
    """By default it needs no weather, and its ramps come from a scan of its path."""

    total_only: ClassVar[bool] = True
    uses_weather: ClassVar[bool] = False

    @property
    def lookback(self) -> timedelta:
        return timedelta(hours=49)

    @property
    def leads(self) -> np.ndarray:
        return np.arange(1, self.config.n_leads + 1)

    @abstractmethod
    def path(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        """Power, as issue times by leads."""

    def fit_hourly(self, history: History, target: str) -> Fitted[Any]:
        return Fitted(MeanPower(float(history.measured[target].mean())))

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[Any]:
        rows = self.sample(history, target)
        scores = scan_path(self.config, history, target, rows, step[target].out_of_fold["paths"])
        return Fitted(calibrate(self.config, scores, rows, labels))

    def ramps(self, stages: Stages, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Any:
        scores: Scores = scan_path(self.config, history, target, rows, power)
        return stages.classifier.predict(scores)

    def columns(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> dict[str, Forecast]:
        rows, forecasts = history.positions(issue_times), {}
        for target in targets:
            power = self.path(models[target], history, target, rows).clip(0, 1)
            ramps = self.ramps(models[target], history, target, rows, power)
            forecasts[target] = Forecast(power, ramps, columns=self.columns(models[target], history, target, rows))
        return forecasts

    def seed(self, *names: str | int) -> int:
        return derive_seed(self.config.training.seed, *names) % 2**31

    def sample(self, history: History, target: str) -> np.ndarray:
        """The rows to learn from."""
        known = np.flatnonzero(history.measured[target].notna())
        return np.sort(np.random.default_rng(self.seed("rows")).permutation(known)[: self.settings.issue_times])

    def folds(self, rows: np.ndarray) -> list[Fold]:
        return blocked_folds(rows, np.ones(len(rows), bool), self.settings.folds, self.config.n_leads)

    def hourly_past(self, history: History, target: str, rows: np.ndarray, hours: int, default: float) -> np.ndarray:
        """Power an hour apart, ending at each issue time."""
        offsets = np.arange(1 - hours, 1) * (timedelta(hours=1) // history.step)
        return fill(windows(history.power[target].to_numpy(), rows, offsets), default)

    def ahead(self, series: pd.Series, rows: np.ndarray) -> np.ndarray:
        return windows(series.to_numpy(float), rows, self.leads)

    def fitted_path(self, model: Any, paths: np.ndarray, measured: np.ndarray, **metrics: float) -> Fitted[Any]:
        paths = paths.clip(0, 1)
        return Fitted(model, {"paths": paths}, {"mae": float(np.nanmean(np.abs(paths - measured))), **metrics})
