"""Fujimoto, Takahashi and Hayashi (2019): two power forests, then ramp forests on resampled data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ramp_pipeline.config import Duration, Section
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.learners.forests import Growth
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.fujimoto.hourly_forest import WEATHER_REACH, HourlyForest, fit_hourly_forest
from ramp_pipeline.methods.fujimoto.ramp_forests import MAJORITY, RampForests, View
from ramp_pipeline.methods.fujimoto.step_forest import StepForest, StepInputs, fit_step_forest
from ramp_pipeline.methods.protocol import Fitted, Forecast, Method, RampForecast, Stages
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction, margins

Approach = Literal["direct", "naive", "rus", "ros", "smote", "ebos", "rus+ros", "rus+smote", "rus+ebos"]
Ratio = Annotated[float, Field(ge=0, le=1)]

# The paper's Table I: each approach's oversampler and its sampling ratio R, which is None where it is tuned.
_SAMPLING: dict[Approach, tuple[str | None, float | None]] = {
    "naive": (None, 0.0),
    "rus": ("ros", 0.0),
    "ros": ("ros", 1.0),
    "smote": ("smote", 1.0),
    "ebos": ("ebos", 1.0),
    "rus+ros": ("ros", None),
    "rus+smote": ("smote", None),
    "rus+ebos": ("ebos", None),
}
_BATCH_ISSUE_TIMES = 4096


class FujimotoSettings(Section):
    """The table `[methods.fujimoto]`. docs/reference/fujimoto.md describes each key."""

    memory: Duration = Field(default=timedelta(hours=17), le=timedelta(days=7))
    folds: int = Field(default=4, ge=2, le=100)
    trees: int = Field(default=49, ge=1, le=2000)
    tree_rows: int = Field(default=10_000, ge=100)
    splits: Literal["random", "best"] = "random"
    approach: Approach = "rus+ebos"
    context: Duration = timedelta(hours=2)
    sums: bool = True
    min_leaf: int = Field(default=5, ge=1)
    bandwidth: float = Field(default=1.0, ge=1e-6)
    ratio: Ratio | None = None
    ratios: tuple[Ratio, ...] = Field(default=(0.15, 0.35, 0.7), min_length=1)
    tuning_leads: int = Field(default=3, ge=1)
    tuning_folds: int = Field(default=3, ge=2, le=100)


@dataclass(frozen=True)
class Classifiers:
    """One target's last stage."""

    forests: dict[str, dict[str, RampForests]]
    """By rule name, then direction. It is empty for the direct scan."""


class Fujimoto(Method[FujimotoSettings]):
    """The paper's chain, with any of the nine approaches of its Table I."""

    settings_type = FujimotoSettings
    model_types = (HourlyForest, StepForest, Classifiers)
    approaches = ("direct", *_SAMPLING)
    classifier_settings: ClassVar[frozenset[str]] = frozenset(
        {"approach", "context", "sums", "min_leaf", "bandwidth", "ratio", "ratios", "tuning_leads", "tuning_folds"}
    )

    @property
    def lookback(self) -> timedelta:
        return len(self._past_offsets) * self.config.step + WEATHER_REACH

    @property
    def _past_offsets(self) -> np.ndarray:
        """The offsets of a path's past, in steps, ending with 0 for the issue time. They cover every rule's window."""
        span = max(self.settings.memory, self.config.longest_window)
        return np.arange(1 - span // self.config.step, 1)

    @property
    def _leads(self) -> np.ndarray:
        return np.arange(1, self.config.n_leads + 1)

    @property
    def _offsets(self) -> np.ndarray:
        """The offsets of a whole path: its past, and then the leads."""
        return np.concatenate([self._past_offsets, self._leads])

    def fit_hourly(self, history: History, target: str) -> Fitted[HourlyForest]:
        growth = self._growth(min_leaf=5, max_features=1 / 3)
        model, paths = fit_hourly_forest(
            history,
            target,
            self._offsets,
            growth,
            self.settings.folds,
            self.config.n_leads,
            self._seed(target, "hourly"),
        )
        return Fitted(model, {"paths": paths}, _mae(paths, self._at_leads(history.measured[target])))

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[StepForest]:
        growth = self._growth(min_leaf=20, max_features=1 / 3)
        inputs = self._inputs(history, target, history.times, hourly[target].out_of_fold["paths"])
        measured = self._at_leads(history.measured[target])
        model, paths = fit_step_forest(inputs, measured, growth, self.settings.folds, self._seed(target, "step"))
        return Fitted(model, {"paths": paths}, _mae(paths, measured))

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[Classifiers]:
        settings = self.settings
        if settings.approach == "direct":
            return Fitted(Classifiers({}))
        # Imported here so that forecasting does not wait for imbalanced-learn to load.
        from ramp_pipeline.methods.fujimoto.ramp_training import Examples, Learner, fit_ramp_forests, tune_ratios

        oversampler, ratio = _SAMPLING[settings.approach]
        ratio = settings.ratio if ratio is None else ratio
        learner = Learner(oversampler, settings.bandwidth, self._growth(settings.min_leaf, max_features=1 / 2))
        paths = step[target].out_of_fold["paths"]
        measured = np.hstack([paths[:, : len(self._past_offsets)], self._at_leads(history.measured[target])])
        forests: dict[str, dict[str, RampForests]] = {name: {} for name in labels}
        metrics = {}
        for name in labels:
            view = View(self.config.rules[name].window // history.step, settings.context // history.step, settings.sums)
            for direction in DIRECTIONS:
                examples = Examples(paths, measured, self._at_leads(labels[name][direction]), view)
                seed = self._seed(target, name, direction)
                if ratio is None:
                    ratios, metrics[f"{name}_{direction}_csi"] = tune_ratios(
                        examples, learner, settings.ratios, settings.tuning_leads, settings.tuning_folds, seed
                    )
                    metrics[f"{name}_{direction}_ratio"] = float(ratios.mean())
                else:
                    ratios = np.full(examples.n_leads, ratio)
                forests[name][direction] = fit_ramp_forests(examples, learner, ratios, seed)
        return Fitted(Classifiers(forests), metrics=metrics)

    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> dict[str, Forecast]:
        forecasts = {}
        for target in targets:
            paths = self._paths(models[target], history, target, issue_times)
            capacity_mw = history.capacity_mw[target].to_numpy()[history.positions(issue_times), None]
            ramps = {
                name: self._ramps(models[target].classifier, name, paths, capacity_mw) for name in self.config.rules
            }
            forecasts[target] = Forecast(paths[:, len(self._past_offsets) :].astype(float), ramps)
        return forecasts

    def _paths(self, stages: Stages, history: History, target: str, issue_times: pd.DatetimeIndex) -> np.ndarray:
        """Run both power forests, and return the past and the forecast together, of shape (issue times, offsets)."""
        runs = stages.hourly.align(history)
        paths = np.empty((len(issue_times), len(self._offsets)), np.float32)
        for start in range(0, len(issue_times), _BATCH_ISSUE_TIMES):
            times = issue_times[start : start + _BATCH_ISSUE_TIMES]
            hourly = stages.hourly.predict(runs, step_numbers(times, history.step), self._offsets, history.step)
            paths[start : start + len(times)] = stages.step.predict(self._inputs(history, target, times, hourly))
        return paths

    def _ramps(
        self, classifiers: Classifiers, name: str, paths: np.ndarray, capacity_mw: np.ndarray
    ) -> dict[Direction, RampForecast]:
        """Forecast the rule `name`: by the forests' votes, or for the approach `direct` by applying it to the paths."""
        if classifiers.forests:
            votes = {direction: classifiers.forests[name][direction].predict(paths) for direction in DIRECTIONS}
        else:
            rule = self.config.rules[name]
            step = self.config.step
            first_window_start = len(self._past_offsets) - rule.window // step
            by_direction = margins(paths[:, first_window_start:].astype(float), rule, step, capacity_mw)
            votes = {direction: (margin > 0).astype(float) for direction, margin in by_direction.items()}
        return {direction: RampForecast(share, share > MAJORITY, None, MAJORITY) for direction, share in votes.items()}

    def _inputs(self, history: History, target: str, times: pd.DatetimeIndex, hourly: np.ndarray) -> StepInputs:
        past = windows(history.power[target].to_numpy(np.float32), history.positions(times), self._past_offsets)
        return StepInputs(step_numbers(times, history.step), past, hourly, history.step)

    def _at_leads(self, series: pd.Series) -> np.ndarray:
        """Return the series at every lead from each of its times, of shape (times, leads)."""
        return windows(series.to_numpy(np.float32), np.arange(len(series)), self._leads)

    def _growth(self, min_leaf: int, max_features: float) -> Growth:
        return Growth(self.settings.trees, min_leaf, max_features, self.settings.tree_rows, self.settings.splits)

    def _seed(self, *names: str) -> int:
        return derive_seed(self.config.training.seed, *names)


def _mae(paths: np.ndarray, measured: np.ndarray) -> dict[str, float]:
    """Return the metric `mae`, the mean absolute error over all leads, or nothing if no lead was measured."""
    errors = np.abs(paths[:, -measured.shape[1] :] - measured)
    return {} if np.isnan(errors).all() else {"mae": float(np.nanmean(errors, dtype=float))}
