"""Xu et al.: a rolling network from forecast wind speed, and a correction of its abnormal forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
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
    """`[methods.xu]`."""

    abnormal: float = Field(default=0.3, gt=0, lt=1)
    alpha: float | None = Field(default=None, ge=0, le=2)


@dataclass(frozen=True)
class Speed:
    """A source's variable that follows power best, with the mean and top that scale it."""

    farm: str
    source: str
    variable: str
    mean: float
    top: float


@dataclass(frozen=True)
class Engine:
    network: Network
    speeds: list[Speed]
    mean_power: float
    features: Names = released_features.XU_ENGINE


class Xu(SeriesMethod[XuSettings]):
    settings_type = XuSettings
    model_types = (Engine, Correction, Calibration)
    uses_weather: ClassVar[bool] = True

    @property
    def _hours(self) -> np.ndarray:
        """The steps ahead at which each hour of the horizon ends."""
        return np.arange(1, -(-self.config.horizon // HOUR) + 1) * (HOUR // self.config.step)

    def _speeds(self, speeds: list[Speed], history: History, rows: np.ndarray) -> np.ndarray:
        issued = step_numbers(history.times[rows], history.step)[:, None]
        valid = issued + speed_offsets(len(self._hours)) * self._hours[0]
        scaled = [
            fill(
                align_runs(history.feed(own.farm, own.source), history.step, [own.variable]).at(issued, valid)[..., 0],
                own.mean,
            )
            / own.top
            for own in speeds
        ]
        return np.mean(scaled, axis=0) if scaled else np.zeros(valid.shape)

    def fit_hourly(self, history: History, target: str) -> Fitted[Engine]:
        rows, measured, chosen = self.sample(history, target), history.measured[target], []
        for feed in history.weather:
            values = feed.runs.set_index("valid_time")[feed.variables]
            power = pd.Series(measured.reindex(values.index).to_numpy())
            if (likeness := values.reset_index(drop=True).corrwith(power)).notna().any():
                best = values[name := str(likeness.idxmax())]
                chosen.append(Speed(feed.farm, feed.source, name, float(best.mean()), float(best.abs().max())))
        speeds, past = (
            self._speeds(chosen, history, rows),
            self.hourly_past(history, target, rows, SPAN_H, measured.mean()),
        )
        following = windows(measured.to_numpy(), rows, self._hours[:1])[:, 0]

        def fit(train: np.ndarray) -> tuple[Network, Names]:
            return fit_engine(speeds[train], past[train], following[train], self.seed("engine"))

        paths, patterns = zip(
            *(roll(*fit(train), speeds[test], past[test]) for train, test in self.folds(rows)), strict=True
        )
        features = {name: np.concatenate([fold[name] for fold in patterns]) for name in patterns[0]}
        network, names = fit(np.arange(len(rows)))
        engine = Engine(network, chosen, float(measured.mean()), names)
        return Fitted(engine, {"paths": np.concatenate(paths), "last": past[:, -1], **features})

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[Correction]:
        rows, abnormal = self.sample(history, target), self.settings.abnormal
        patterns = dict(hourly[target].out_of_fold)
        paths, last = patterns.pop("paths"), patterns.pop("last")
        features = pattern_table(patterns)
        errors = windows(history.measured[target].to_numpy(), rows, self._hours) - paths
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
        return self.fitted_path(
            model, self._by_step(last, paths + corrections), self.ahead(history.measured[target], rows), **metrics
        )

    def path(self, stages: Stages, history: History, target: str, rows: np.ndarray) -> np.ndarray:
        past = self.hourly_past(history, target, rows, SPAN_H, stages.hourly.mean_power)
        engine, correction = stages.hourly, stages.step
        paths, patterns = roll(engine.network, engine.features, self._speeds(engine.speeds, history, rows), past)
        return self._by_step(past[:, -1], paths + correction.predict(pattern_table(patterns, correction.features)))

    def choices(self, stages: Stages) -> list[str]:
        return [f"The correction has {len(stages.step.networks)} cluster(s), and an alpha of {stages.step.alpha:g}."]

    def _by_step(self, last: np.ndarray, hourly: np.ndarray) -> np.ndarray:
        knots = np.r_[0, self._hours]
        weights = np.array([np.interp(self.leads, knots, unit) for unit in np.eye(len(knots))])
        return np.column_stack([last, hourly]) @ weights
