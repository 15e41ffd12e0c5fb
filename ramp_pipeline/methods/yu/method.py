"""Yu and Hur: an LSTM on the differences of power."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.lstm import Lstm, LstmTrainer, roll_changes
from ramp_pipeline.methods.protocol import Fitted, Stages
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.calibration import Calibration
from ramp_pipeline.methods.shared.features import Features, Names, table_of
from ramp_pipeline.methods.shared.series_method import MeanPower, SeriesMethod, SeriesSettings, fill
from ramp_pipeline.methods.yu.month_ranks import rank_months


class YuSettings(SeriesSettings):
    """The table `[methods.yu]`. docs/reference/methods.md describes each key."""

    lags: int = Field(default=12, ge=2, le=48)
    units: int = Field(default=16, ge=1, le=512)
    epochs: int = Field(default=8, ge=1, le=1000)


@dataclass(frozen=True)
class Differences:
    """The step predictor: an LSTM that predicts the next change of power from the last changes."""

    lstm: Lstm
    scale: float
    """The standard deviation of a change in training. The LSTM's inputs and output are in this unit."""
    months: list[str] = field(default_factory=list)
    """The months of the training period, the most volatile first. They are only reported."""
    features: Names = released_features.YU


class Yu(SeriesMethod[YuSettings]):
    """Roll an LSTM forward step by step from recent power, and apply the ramp rules to its path."""

    settings_type = YuSettings
    model_types = (MeanPower, Differences, Calibration)

    def _features(self, history: History, target: str, rows: np.ndarray, mean_power: float) -> Features:
        past = windows(history.power[target].to_numpy(), rows, np.arange(-self.settings.lags, 1))
        return {"power at each lag": fill(past, mean_power)}

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[Differences]:
        settings = self.settings
        rows = self.sample(history, target)
        features = self._features(history, target, rows, hourly[target].model.power)
        past = table_of(features)
        measured = self.ahead(history.measured[target], rows)
        scale = float(np.diff(past).std()) + 1e-6
        next_change = measured[:, 0] - past[:, -1]
        trainer = LstmTrainer((settings.lags, 1), settings.units, self.seed("lstm"))

        def fit(train: np.ndarray) -> Lstm:
            train = train[~np.isnan(next_change[train])]
            sequences = np.diff(past[train])[..., None] / scale
            return trainer.fit(sequences, next_change[train] / scale, settings.epochs)

        paths = [roll_changes(fit(train), past[test], scale, self.config.n_leads) for train, test in self.folds(rows)]
        months = rank_months(history.measured[target].dropna()).sort_values(kind="stable").index.tolist()
        model = Differences(fit(np.arange(len(rows))), scale, months, tuple(features))
        return self.fitted_path(model, np.concatenate(paths), measured)

    def choices(self, stages: Stages) -> list[str]:
        months = ", ".join(stages.step.months)
        return [f"The months, from the most volatile to the calmest: {months}."] if months else []

    def path(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        past = table_of(self._features(history, target, rows, stages.hourly.power), stages.step.features)
        return roll_changes(stages.step.lstm, past, stages.step.scale, self.config.n_leads)
