"""Calibrated ramp probabilities from power scenarios."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ramp_pipeline.config import MAIN_RULE, TOTAL
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import MAX_GAP
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.learners.regressor_names import build_estimator
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.learners.user_regressor import UserRegressor
from ramp_pipeline.methods.protocol import (
    Fitted,
    Forecast,
    HourlyFitter,
    Method,
    SourceScore,
    Stage,
    Stages,
)
from ramp_pipeline.methods.scenarios.borrowing import borrow_stages
from ramp_pipeline.methods.scenarios.error_bank import ErrorBank, PathForecast
from ramp_pipeline.methods.scenarios.evidence import EXCESS, SHARE, ramp_evidence
from ramp_pipeline.methods.scenarios.hourly_kernel import MARGIN, HourlyKernel, WeatherPaths, fit_hourly_kernel
from ramp_pipeline.methods.scenarios.learning import Learning, weather_farms
from ramp_pipeline.methods.scenarios.odds_correction import Trial, try_correction
from ramp_pipeline.methods.scenarios.ramp_models import RampModels, RuleModel
from ramp_pipeline.methods.scenarios.reconciliation import reconcile
from ramp_pipeline.methods.scenarios.scaled_source import REACH
from ramp_pipeline.methods.scenarios.settings import ScenarioSettings
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks, fit_shared_networks
from ramp_pipeline.methods.scenarios.situation import FILL_REACH, MEMORY, recent_power
from ramp_pipeline.methods.scenarios.step_model import StepModel, fit_step_model, peers_of, sample_issue_times
from ramp_pipeline.methods.shared.thresholds import choose_thresholds
from ramp_pipeline.ramps.rules import DIRECTIONS

_DRAWN_AT_ONCE = 2_500_000  # Budget: values, few enough to stay in the processor's cache.
# Budget: the classifiers learn from this many leads by issue times, with this many members.
_CLASSIFIER_CELLS, _CLASSIFIER_MEMBERS = 80_000, 200
_MIN_CLASSIFIER_ISSUES = 1000  # Guard: however long the horizon.
_OUTAGE_SHARE = 0.08  # Guard: the share of those issue times that is made to lose each feed, so that they meet it.


class Scenarios(Method[ScenarioSettings]):
    """Kernel ridge from weather, ridge to the path ahead, scenarios around it, and classifiers on those."""

    settings_type = ScenarioSettings
    model_types = (HourlyKernel, StepModel, RampModels)
    is_fleet_wise = True
    classifier_settings: ClassVar[frozenset[str]] = frozenset({"classifiers", "sampler", "trees"})

    @property
    def lookback(self) -> timedelta:
        return MEMORY + FILL_REACH + MARGIN + REACH + MAX_GAP

    def needs(self, stage: str, target: str) -> list[str]:
        """The farms are shifted to add up to the total, and its scenarios are cut down by theirs."""
        return self.config.targets

    def reads(self, history: History, target: str) -> Sequence[str]:
        return [target, *peers_of(history, target, self.settings.neighbours)]

    def part_for(self, stage: Stage, history: History, target: str) -> History:
        if stage == "hourly":
            return history.only([target, *weather_farms(history, target, self.settings.neighbours)], with_weather=True)
        return history.only(self.reads(history, target) if stage == "step" else [target], with_weather=False)

    def borrow(self, lenders: Mapping[str, Stages], history: History, target: str) -> Stages:
        return borrow_stages(lenders, history, target)

    def check_settings(self) -> None:
        own = self.settings
        if isinstance(own.regressor, str):
            _check_named_regressor(own.regressor, json.dumps(own.regressor_params, default=str), own.trusted_types)
        elif regressor := self._user_regressor():
            regressor.check()

    def _user_regressor(self) -> UserRegressor | None:
        """Only for checking and fitting, since it imports the class. A stored model holds its own, fitted."""
        own = self.settings
        if isinstance(own.regressor, str):
            return UserRegressor(build_estimator(own.regressor, own.regressor_params), own.trusted_types)
        return None if own.regressor is None else UserRegressor(own.regressor, own.trusted_types)

    @property
    def _learning(self) -> Learning:
        own, config = self.settings, self.config
        return Learning(own.folds, config.n_leads, own.half_life, own.neighbours, own.landmarks, config.training.seed)

    @property
    def _past_steps(self) -> int:
        return self.config.longest_window // self.config.step

    def _sample(self, history: History) -> np.ndarray:
        return sample_issue_times(history, self.settings.issue_times, self._learning)

    def hourly_fitter(self, history: History) -> HourlyFitter:
        has_committee = self.settings.committee and self.settings.regressor is None
        shared = fit_shared_networks(history, self._learning) if has_committee else None
        return partial(self._fit_hourly, shared, self._sample(history))

    def fit_hourly(self, history: History, target: str) -> Fitted[HourlyKernel]:
        return self.hourly_fitter(history)(history, target)

    def _fit_hourly(
        self, shared: SharedNetworks | None, rows: np.ndarray, history: History, target: str
    ) -> Fitted[HourlyKernel]:
        learning = replace(self._learning, regressor=self._user_regressor())
        model, paths = fit_hourly_kernel(history, target, rows, self.config.n_leads, learning, shared)
        return Fitted(model, vars(paths), _errors(paths.now - history.measured[target].to_numpy()))

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[StepModel]:
        paths = Lazy(hourly, lambda name: WeatherPaths(**hourly[name].out_of_fold))
        means = Lazy(hourly, lambda name: hourly[name].model.mean_power)
        rows = self._sample(history)
        model, path_forecast = fit_step_model(
            history, target, paths, means, rows, self._past_steps, self.settings.members, self._learning
        )
        return Fitted(
            model, vars(path_forecast), _errors(path_forecast.power - self._ahead(history.measured[target], rows))
        )

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[RampModels]:
        config, seed = self.config, derive_seed(self.config.training.seed, target, "classifier")
        random, rows = np.random.default_rng(seed), self._sample(history)
        chosen = np.sort(
            random.permutation(len(rows))[: max(_CLASSIFIER_CELLS // config.n_leads, _MIN_CLASSIFIER_ISSUES)]
        )
        path_forecast, rows = PathForecast(**step[target].out_of_fold)[chosen], rows[chosen]
        has_weather, has_power = random.random((2, len(rows))) >= _OUTAGE_SHARE
        path_forecast = replace(
            path_forecast,
            weather_trust=path_forecast.weather_trust * has_weather,
            power_trust=path_forecast.power_trust * has_power,
        )
        bank = step[target].model.bank.thinned(_CLASSIFIER_MEMBERS)
        by_rule, _ = self._scan(history, target, rows, bank, path_forecast, path_forecast.power)
        models = {}
        metrics: dict[str, float] = {}
        for name, evidence in by_rule.items():
            truth = np.stack([self._ahead(labels[name][direction], rows) for direction in DIRECTIONS])
            own, trial = self.settings, Trial(None, evidence[..., SHARE], None)
            if own.classifiers:
                steps, gap = step_numbers(history.times[rows], config.step), config.n_leads + self._past_steps
                trial = try_correction(evidence[..., :EXCESS], truth, steps, gap, own.sampler, own.trees, seed)
            probability = trial.probability
            truth[..., ~(has_weather & has_power)] = np.nan
            thresholds = [
                choose_thresholds(p.T, y.T, config.alerts, config.step) for p, y in zip(probability, truth, strict=True)
            ]
            models[name] = RuleModel(np.stack(thresholds), trial.correction, trial.gain)
            if not np.isnan(truth).all():
                metrics[f"{name}_brier"] = np.nanmean((probability - truth) ** 2, dtype=float)
                metrics[f"{name}_share_brier"] = np.nanmean((evidence[..., SHARE] - truth) ** 2, dtype=float)
        return Fitted(RampModels(models), metrics=metrics)

    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, Forecast]:
        rows = history.positions(issue_times)
        found = self._path_forecasts(models, history, rows, targets)

        def forecast(target: str) -> Forecast:
            (path_forecast, power), bank = found[target], models[target].step.bank
            by_rule, quantiles = self._scan(history, target, rows, bank, path_forecast, power, self.config.quantiles)
            ramps = {name: rule.forecast(by_rule[name]) for name, rule in models[target].classifier.rules.items()}
            return Forecast(power.T, ramps, {level: path.T for level, path in quantiles.items()})

        return Lazy(targets, forecast)

    def scenarios(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        found = self._path_forecasts(models, history, history.positions(issue_times), targets)

        def draw(target: str) -> np.ndarray:
            path_forecast, power = found[target]
            return models[target].step.bank.draw(path_forecast, power.astype(np.float32)).transpose(1, 2, 0)

        return Lazy(targets, draw, keeps_last=False)

    def expected_power(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        found = self._path_forecasts(models, history, history.positions(issue_times), targets)
        return {target: found[target][1].T for target in targets}

    def source_scores(self, stages: Stages) -> Sequence[SourceScore]:
        return stages.hourly.source_scores

    def choices(self, stages: Stages) -> list[str]:
        def tell(name: str, rule: RuleModel) -> str:
            subject = (
                f"The ramp classifier{'' if name == MAIN_RULE else f' for the rule {name}'} ({self.settings.sampler})"
            )
            if rule.gain is None:
                return f"{subject} had too few ramps to learn from, so probabilities are shares of the scenarios."
            verdict = "is kept" if rule.correction else "is left out"
            return f"{subject} {verdict}: out of fold it changed the Brier score by {-rule.gain:+.1%}."

        rules = stages.classifier.rules if self.settings.classifiers else {}
        return [tell(name, rule) for name, rule in rules.items() if not rule.stack]

    def _path_forecasts(
        self, models: Mapping[str, Stages], history: History, rows: np.ndarray, targets: Sequence[str]
    ) -> dict[str, tuple[PathForecast, np.ndarray]]:
        """Each target's path forecast and expected path. The farms' paths are shifted to add up to the total's."""
        # The chain asks for the forecasts, scenarios and expected power of the same issue times.
        known: dict[str, Any] = history.once((id(models), rows.tobytes()), dict)
        if set(targets) <= known.keys():
            return known
        farms = history.farms
        paths = {name: models[name].hourly.paths(history, rows, self.config.n_leads) for name in models}
        recent = {farm: recent_power(history, farm, paths[farm].now, models[farm].hourly.mean_power) for farm in farms}
        path_forecasts = {
            name: models[name].step.predict(history, name, paths, recent, rows, self._past_steps)
            for name in ([TOTAL] if list(targets) == [TOTAL] else models)
        }
        power = {name: path_forecast.power for name, path_forecast in path_forecasts.items()}
        if len(path_forecasts) > 1:
            capacity_mw = history.capacity_mw[farms].to_numpy()[rows].T[:, None, :]
            shifted = reconcile(
                np.stack([power[farm] for farm in farms]), capacity_mw / capacity_mw.sum(axis=0), power[TOTAL]
            )
            power |= dict(zip(farms, shifted, strict=True))
            for group, own in history.groups.items():
                weights = capacity_mw[places := np.isin(farms, own)] + 1e-9
                power[group] = (shifted[places] * weights).sum(axis=0) / weights.sum(axis=0)
        known |= {target: (path_forecasts[target], power[target]) for target in path_forecasts}
        return known

    def _scan(
        self,
        history: History,
        target: str,
        rows: np.ndarray,
        bank: ErrorBank,
        path_forecast: PathForecast,
        power: np.ndarray,
        levels: tuple[float, ...] = (),
    ) -> tuple[dict[str, np.ndarray], dict[float, np.ndarray]]:
        """Draw the scenarios, and keep the classifiers' features by rule and the quantiles by level."""
        step, rules = self.config.step, self.config.rules
        steps, capacity_mw = step_numbers(history.times[rows], step), history.capacity_mw[target].to_numpy()[rows]

        def scan(batch: slice) -> tuple[dict[str, np.ndarray], dict[float, np.ndarray]]:
            part, centre = path_forecast[batch], power[:, batch].astype(np.float32)
            members = bank.draw(part, centre)
            evidence = {
                name: ramp_evidence(part, centre, members, steps[batch], rule, step, capacity_mw[batch])
                for name, rule in rules.items()
            }
            return evidence, dict(
                zip(levels, bank.quantiles(part, centre, members, levels) if levels else (), strict=True)
            )

        size = max(_DRAWN_AT_ONCE // (bank.ranks.shape[-1] * (len(power) + self._past_steps)), 1)
        batches = (slice(first, first + size) for first in range(0, len(rows), size))
        evidence, quantiles = zip(*Parallel(prefer="threads")(map(delayed(scan), batches)), strict=True)
        return (
            {name: np.concatenate([batch[name] for batch in evidence], axis=2) for name in rules},
            {level: np.hstack([batch[level] for batch in quantiles]) for level in levels},
        )

    def _ahead(self, series: pd.Series, rows: np.ndarray) -> np.ndarray:
        """(leads, issues)."""
        return windows(series.to_numpy(np.float32), rows, np.arange(1, self.config.n_leads + 1)).T


@cache
def _check_named_regressor(name: str, params_json: str, trusted_types: tuple[str, ...]) -> None:
    """Once in a process, since a live step reads the settings afresh."""
    try:
        UserRegressor(build_estimator(name, json.loads(params_json)), trusted_types).check()
    except ConfigError as error:
        raise ConfigError(f"methods.scenarios.regressor: {error}") from None


def _errors(errors: np.ndarray) -> dict[str, float]:
    known = errors[~np.isnan(errors)].astype(float)
    return {"mae": np.abs(known).mean(), "rmse": np.sqrt((known**2).mean())} if len(known) else {}
