"""Xu et al.: a rolling network from forecast wind speed, and a correction of its abnormal forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import align_runs
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.learners.networks import Network
from ramp_pipeline.methods.protocol import Fitted, Stages
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.calibration import Calibration
from ramp_pipeline.methods.shared.features import Names
from ramp_pipeline.methods.shared.series_method import SeriesMethod, SeriesSettings, fill
from ramp_pipeline.methods.xu.correction import ALPHAS, Correction, fit_correction, normal_inside, pattern_table
from ramp_pipeline.methods.xu.rolling import SPAN_H, fit_engine, roll, speed_offsets

HOUR = timedelta(hours=1)


class XuSettings(SeriesSettings):
    """The table `[methods.xu]`. docs/reference/methods.md describes each key."""

    abnormal: float = Field(default=0.3, gt=0, lt=1)
    alpha: float | None = Field(default=None, ge=0, le=2)


@dataclass(frozen=True)
class Speed:
    """The variable of one weather source that correlates best with power, which is taken for the wind speed."""

    farm: str
    source: str
    variable: str
    mean: float
    """Its mean in training, which stands in where it is missing."""
    top: float
    """Its largest absolute value in training, by which it is divided."""


@dataclass(frozen=True)
class Engine:
    """The hourly predictor, which the paper calls the forecast engine: a network for the next hour's power."""

    network: Network
    speeds: list[Speed]
    mean_power: float
    features: Names = released_features.XU_ENGINE


def _choose_speeds(history: History, measured: pd.Series) -> list[Speed]:
    """Return each weather source's variable that correlates best with the `measured` power."""
    speeds = []
    for feed in history.weather:
        variables = feed.runs.set_index("valid_time")[feed.variables]
        power = pd.Series(measured.reindex(variables.index).to_numpy())
        correlations = variables.reset_index(drop=True).corrwith(power)
        if correlations.notna().any():
            name = str(correlations.idxmax())
            values = variables[name]
            speeds.append(Speed(feed.farm, feed.source, name, float(values.mean()), float(values.abs().max())))
    return speeds


class Xu(SeriesMethod[XuSettings]):
    """Roll a small network forward hour by hour, correct its abnormal forecasts, and apply the rules to the path."""

    settings_type = XuSettings
    model_types = (Engine, Correction, Calibration)
    uses_weather: ClassVar[bool] = True

    @property
    def _hourly_leads(self) -> np.ndarray:
        """The lead, in steps, at which each hour of the horizon ends."""
        n_hours = ceil(self.config.horizon / HOUR)
        return np.arange(1, n_hours + 1) * (HOUR // self.config.step)

    def _speeds(self, speeds: list[Speed], history: History, rows: np.ndarray) -> np.ndarray:
        """Return the sources' mean scaled speed at `speed_offsets` from each issue time, as it was forecast then."""
        issued = step_numbers(history.times[rows], history.step)[:, None]
        valid = issued + speed_offsets(len(self._hourly_leads)) * (HOUR // self.config.step)
        scaled = []
        for speed in speeds:
            runs = align_runs(history.feed(speed.farm, speed.source), history.step, [speed.variable])
            values = runs.at(issued, valid)[..., 0]
            scaled.append(fill(values, speed.mean) / speed.top)
        return np.mean(scaled, axis=0) if scaled else np.zeros(valid.shape)

    def fit_hourly(self, history: History, target: str) -> Fitted[Engine]:
        rows = self.sample(history, target)
        measured = history.measured[target]
        chosen = _choose_speeds(history, measured)
        speeds = self._speeds(chosen, history, rows)
        past = self.hourly_past(history, target, rows, SPAN_H, measured.mean())
        following = windows(measured.to_numpy(), rows, self._hourly_leads[:1])[:, 0]

        def fit(train: np.ndarray) -> tuple[Network, Names]:
            return fit_engine(speeds[train], past[train], following[train], self.seed("engine"))

        paths, patterns = [], []
        for train, test in self.folds(rows):
            network, names = fit(train)
            fold_paths, fold_patterns = roll(network, names, speeds[test], past[test])
            paths.append(fold_paths)
            patterns.append(fold_patterns)
        features = {name: np.concatenate([fold[name] for fold in patterns]) for name in patterns[0]}
        network, names = fit(np.arange(len(rows)))
        engine = Engine(network, chosen, float(measured.mean()), names)
        return Fitted(engine, {"paths": np.concatenate(paths), "last": past[:, -1], **features})

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[Correction]:
        rows = self.sample(history, target)
        abnormal = self.settings.abnormal
        patterns = dict(hourly[target].out_of_fold)  # all but the next two entries are pattern features
        paths = patterns.pop("paths")
        last = patterns.pop("last")
        features = pattern_table(patterns)
        errors = windows(history.measured[target].to_numpy(), rows, self._hourly_leads) - paths
        alphas = ALPHAS if self.settings.alpha is None else [self.settings.alpha]
        model, corrections = fit_correction(
            features, errors, self.folds(rows), abnormal, self.seed("correction"), alphas
        )
        model = replace(model, features=tuple(patterns))
        metrics = {
            "alpha": model.alpha,
            "clusters": len(model.networks),
            "normal_inside": normal_inside(model, features, errors, abnormal),
        }
        corrected = self._interpolate_to_steps(last, paths + corrections)
        return self.fitted_path(model, corrected, self.ahead(history.measured[target], rows), **metrics)

    def path(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        past = self.hourly_past(history, target, rows, SPAN_H, stages.hourly.mean_power)
        engine = stages.hourly
        correction = stages.step
        paths, patterns = roll(engine.network, engine.features, self._speeds(engine.speeds, history, rows), past)
        corrections = correction.predict(pattern_table(patterns, correction.features))
        return self._interpolate_to_steps(past[:, -1], paths + corrections)

    def choices(self, stages: Stages) -> list[str]:
        return [f"The correction has {len(stages.step.networks)} cluster(s), and an alpha of {stages.step.alpha:g}."]

    def _interpolate_to_steps(self, last: np.ndarray, hourly: np.ndarray) -> np.ndarray:
        """Interpolate linearly from the `last` reading through the `hourly` path, to give power at every lead."""
        knots = np.r_[0, self._hourly_leads]
        weights = np.array([np.interp(self.leads, knots, unit) for unit in np.eye(len(knots))])
        return np.column_stack([last, hourly]) @ weights
