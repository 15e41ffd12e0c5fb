"""The base class of the four simpler methods, `xu`, `ren`, `morales` and `yu`, which forecast only the total."""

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
    """The settings that they share: the size of the sample that they learn from, and the number of folds."""

    issue_times: int = Field(default=4000, ge=200)
    folds: int = Field(default=3, ge=2, le=20)


Settings = TypeVar("Settings", bound=SeriesSettings)


@dataclass(frozen=True)
class MeanPower:
    """The hourly predictor of a method with no weather."""

    power: float


def fill(table: np.ndarray, default: float) -> np.ndarray:
    """Fill each NaN with the value before it in its row, or else the one after. A row of only NaN gets `default`."""
    return pd.DataFrame(table).ffill(axis=1).bfill(axis=1).fillna(default).to_numpy(float)


class SeriesMethod(Method[Settings]):
    """A method that forecasts one series of power. A subclass gives `fit_step` and `path`.

    By default it uses no weather, and scores ramps by applying the rules to its path. In the methods below, `rows` are
    the issue times' positions on the history's grid.
    """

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
        """Return the forecast power, of shape (issue times, leads)."""

    def fit_hourly(self, history: History, target: str) -> Fitted[Any]:
        return Fitted(MeanPower(float(history.measured[target].mean())))

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[Any]:
        rows = self.sample(history, target)
        scores = scan_path(self.config, history, target, rows, step[target].out_of_fold["paths"])
        return Fitted(calibrate(self.config, scores, rows, labels))

    def ramps(self, stages: Stages, history: History, target: str, rows: np.ndarray, power: np.ndarray) -> Any:
        """Return a `RampForecast` for each rule name and direction. `power` is the output of `path`."""
        scores: Scores = scan_path(self.config, history, target, rows, power)
        return stages.classifier.predict(scores)

    def columns(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return any further columns for the forecast table, each of shape (issue times, leads)."""
        return {}

    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> dict[str, Forecast]:
        rows = history.positions(issue_times)
        forecasts = {}
        for target in targets:
            power = self.path(models[target], history, target, rows).clip(0, 1)
            ramps = self.ramps(models[target], history, target, rows, power)
            forecasts[target] = Forecast(power, ramps, columns=self.columns(models[target], history, target, rows))
        return forecasts

    def seed(self, *names: str | int) -> int:
        """Return the seed for the part of the fit that `names` identify."""
        return derive_seed(self.config.training.seed, *names) % 2**31

    def sample(self, history: History, target: str) -> np.ndarray:
        """Draw the issue times to learn from, among those with a reading. Every stage gets the same ones."""
        with_reading = np.flatnonzero(history.measured[target].notna())
        shuffled = np.random.default_rng(self.seed("rows")).permutation(with_reading)
        return np.sort(shuffled[: self.settings.issue_times])

    def folds(self, rows: np.ndarray) -> list[Fold]:
        """Split `rows` into blocks of time, with a gap of one horizon. The folds hold positions in `rows`."""
        return blocked_folds(rows, np.ones(len(rows), bool), self.settings.folds, self.config.n_leads)

    def hourly_past(self, history: History, target: str, rows: np.ndarray, hours: int, default: float) -> np.ndarray:
        """Return power at hourly intervals up to each issue time, of shape (issue times, hours), with gaps filled."""
        offsets = np.arange(1 - hours, 1) * (timedelta(hours=1) // history.step)
        return fill(windows(history.power[target].to_numpy(), rows, offsets), default)

    def ahead(self, series: pd.Series, rows: np.ndarray) -> np.ndarray:
        """Return the series at every lead from each issue time, of shape (issue times, leads)."""
        return windows(series.to_numpy(float), rows, self.leads)

    def fitted_path(self, model: Any, paths: np.ndarray, measured: np.ndarray, **metrics: float) -> Fitted[Any]:
        """Return the result of `fit_step`: the model, its out-of-fold `paths`, and their error against `measured`."""
        paths = paths.clip(0, 1)
        return Fitted(model, {"paths": paths}, {"mae": float(np.nanmean(np.abs(paths - measured))), **metrics})
