"""The default method's three stages, behind the `Method` protocol. The package's docstring gives the equations."""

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
from ramp_pipeline.methods.scenarios.fit_options import FitOptions, weather_farms
from ramp_pipeline.methods.scenarios.hourly_kernel import MARGIN, HourlyKernel, WeatherPaths, fit_hourly_kernel
from ramp_pipeline.methods.scenarios.issue_inputs import FILL_REACH, MEMORY, recent_power
from ramp_pipeline.methods.scenarios.odds_correction import CorrectionTrial, try_correction
from ramp_pipeline.methods.scenarios.ramp_models import RampModels, RuleModel
from ramp_pipeline.methods.scenarios.reconciliation import reconcile
from ramp_pipeline.methods.scenarios.scaled_source import REACH
from ramp_pipeline.methods.scenarios.settings import ScenarioSettings
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks, fit_shared_networks
from ramp_pipeline.methods.scenarios.step_model import StepModel, fit_step_model, peers_of, sample_issue_times
from ramp_pipeline.methods.shared.thresholds import choose_thresholds
from ramp_pipeline.ramps.rules import DIRECTIONS

_DRAWN_AT_ONCE = 2_500_000  # Budget: scenario values in one batch, few enough to stay in the processor's cache.
_CLASSIFIER_ROWS = 80_000  # Budget: the last stage learns from this many pairs of a lead and an issue time.
_CLASSIFIER_MEMBERS = 200  # Budget: the scenarios that are drawn for each of those issue times.
_MIN_CLASSIFIER_ISSUES = 1000  # Guard: it learns from at least this many issue times, however long the horizon.
# Guard: each feed is hidden at this share of those issue times, so that the classifier also learns to do without it.
_LOST_FEED_SHARE = 0.08

_Scan = tuple[dict[str, np.ndarray], dict[float, np.ndarray]]
"""The evidence for each ramp rule, by the rule's name, and the quantiles of power, by level."""


class Scenarios(Method[ScenarioSettings]):
    """Forecast ramp probabilities as the share of power scenarios in which a ramp rule holds.

    The stages are a `HourlyKernel`, from weather to power; a `StepModel`, for the path ahead and the scenarios around
    it; and `RampModels`, which hold the alert thresholds and an optional classifier.
    """

    settings_type = ScenarioSettings
    model_types = (HourlyKernel, StepModel, RampModels)
    is_fleet_wise = True
    classifier_settings: ClassVar[frozenset[str]] = frozenset({"classifiers", "sampler", "trees"})

    @property
    def lookback(self) -> timedelta:
        return MEMORY + FILL_REACH + MARGIN + REACH + MAX_GAP

    def needs(self, stage: str, target: str) -> list[str]:
        """Return every target: farms are shifted to add up to the total, and the total is cut by its farms' outages."""
        return self.config.targets

    def reads(self, history: History, target: str) -> Sequence[str]:
        return [target, *peers_of(history, target, self.settings.neighbours)]

    def part_for(self, stage: Stage, history: History, target: str) -> History:
        if stage == "hourly":
            return history.only([target, *weather_farms(history, target, self.settings.neighbours)], with_weather=True)
        if stage == "step":
            return history.only(self.reads(history, target), with_weather=False)
        return history.only([target], with_weather=False)

    def borrow(self, lenders: Mapping[str, Stages], history: History, target: str) -> Stages:
        return borrow_stages(lenders, history, target)

    def check_settings(self) -> None:
        settings = self.settings
        if isinstance(settings.regressor, str):
            _check_named_regressor(
                settings.regressor, json.dumps(settings.regressor_params, default=str), settings.trusted_types
            )
        elif regressor := self._user_regressor():
            regressor.check()

    def _user_regressor(self) -> UserRegressor | None:
        """Return the user's unfitted regressor, or None.

        This imports its class, so call it only for checking and fitting. A stored model holds its own fitted copy.
        """
        settings = self.settings
        if isinstance(settings.regressor, str):
            return UserRegressor(build_estimator(settings.regressor, settings.regressor_params), settings.trusted_types)
        return None if settings.regressor is None else UserRegressor(settings.regressor, settings.trusted_types)

    @property
    def _fit_options(self) -> FitOptions:
        return FitOptions(
            folds=self.settings.folds,
            gap=self.config.n_leads,
            half_life=self.settings.half_life,
            neighbours=self.settings.neighbours,
            landmarks=self.settings.landmarks,
            seed=self.config.training.seed,
        )

    @property
    def _past_steps(self) -> int:
        """The number of steps in the longest ramp window."""
        return self.config.longest_window // self.config.step

    def _training_rows(self, history: History) -> np.ndarray:
        """Return the positions, on the history's grid, of the issue times that the last two stages learn from."""
        return sample_issue_times(history, self.settings.issue_times, self._fit_options)

    def hourly_fitter(self, history: History) -> HourlyFitter:
        """Train the networks that all targets share, and return a function that fits one target."""
        has_committee = self.settings.committee and self.settings.regressor is None
        shared = fit_shared_networks(history, self._fit_options) if has_committee else None
        return partial(self._fit_hourly, shared, self._training_rows(history))

    def fit_hourly(self, history: History, target: str) -> Fitted[HourlyKernel]:
        return self.hourly_fitter(history)(history, target)

    def _fit_hourly(
        self, shared: SharedNetworks | None, rows: np.ndarray, history: History, target: str
    ) -> Fitted[HourlyKernel]:
        options = replace(self._fit_options, regressor=self._user_regressor())
        model, paths = fit_hourly_kernel(history, target, rows, self.config.n_leads, options, shared)
        errors = paths.now - history.measured[target].to_numpy()
        return Fitted(model, out_of_fold=vars(paths), metrics=_error_metrics(errors))

    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[StepModel]:
        paths = Lazy(hourly, lambda name: WeatherPaths(**hourly[name].out_of_fold))
        mean_power = Lazy(hourly, lambda name: hourly[name].model.mean_power)
        rows = self._training_rows(history)
        model, path_forecast = fit_step_model(
            history, target, paths, mean_power, rows, self._past_steps, self.settings.members, self._fit_options
        )
        errors = path_forecast.power - self._at_leads(history.measured[target], rows)
        return Fitted(model, out_of_fold=vars(path_forecast), metrics=_error_metrics(errors))

    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[RampModels]:
        """Draw scenarios around the out-of-fold paths, try the classifier if it is on, and choose alert thresholds."""
        config = self.config
        seed = derive_seed(config.training.seed, target, "classifier")
        random = np.random.default_rng(seed)
        rows = self._training_rows(history)
        n_issues = max(_CLASSIFIER_ROWS // config.n_leads, _MIN_CLASSIFIER_ISSUES)
        chosen = np.sort(random.permutation(len(rows))[:n_issues])
        rows = rows[chosen]
        path_forecast = PathForecast(**step[target].out_of_fold)[chosen]
        has_weather, has_power = random.random((2, len(rows))) >= _LOST_FEED_SHARE
        path_forecast = replace(
            path_forecast,
            weather_trust=path_forecast.weather_trust * has_weather,
            power_trust=path_forecast.power_trust * has_power,
        )
        bank = step[target].model.bank.thinned(_CLASSIFIER_MEMBERS)
        evidence_by_rule, _ = self._scan(history, target, rows, bank, path_forecast, path_forecast.power)
        issue_steps = step_numbers(history.times[rows], config.step)

        models = {}
        metrics: dict[str, float] = {}
        for name, evidence in evidence_by_rule.items():
            truth = np.stack([self._at_leads(labels[name][direction], rows) for direction in DIRECTIONS])
            trial = self._try_classifier(evidence, truth, issue_steps, seed)
            # Thresholds and scores are for normal running, so they leave out the issue times that lost a feed.
            truth[..., ~(has_weather & has_power)] = np.nan
            thresholds = [
                choose_thresholds(probability.T, label.T, config.alerts, config.step)
                for probability, label in zip(trial.probability, truth, strict=True)
            ]
            models[name] = RuleModel(np.stack(thresholds), trial.correction, trial.gain)
            if not np.isnan(truth).all():
                metrics[f"{name}_brier"] = np.nanmean((trial.probability - truth) ** 2, dtype=float)
                metrics[f"{name}_share_brier"] = np.nanmean((evidence[..., SHARE] - truth) ** 2, dtype=float)
        return Fitted(RampModels(models), metrics=metrics)

    def _try_classifier(
        self, evidence: np.ndarray, truth: np.ndarray, issue_steps: np.ndarray, seed: int
    ) -> CorrectionTrial:
        """Try the classifier for one rule. If classifiers are off, the probability is the share of scenarios."""
        settings = self.settings
        if not settings.classifiers:
            return CorrectionTrial(correction=None, probability=evidence[..., SHARE], gain=None)
        gap = self.config.n_leads + self._past_steps
        return try_correction(evidence[..., :EXCESS], truth, issue_steps, gap, settings.sampler, settings.trees, seed)

    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, Forecast]:
        rows = history.positions(issue_times)
        path_forecasts = self._path_forecasts(models, history, rows, targets)

        def forecast(target: str) -> Forecast:
            path_forecast, power = path_forecasts[target]
            bank = models[target].step.bank
            evidence, quantiles = self._scan(history, target, rows, bank, path_forecast, power, self.config.quantiles)
            ramps = {name: rule.forecast(evidence[name]) for name, rule in models[target].classifier.rules.items()}
            return Forecast(power.T, ramps, {level: path.T for level, path in quantiles.items()})

        return Lazy(targets, forecast)

    def scenarios(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        path_forecasts = self._path_forecasts(models, history, history.positions(issue_times), targets)

        def draw(target: str) -> np.ndarray:
            path_forecast, power = path_forecasts[target]
            return models[target].step.bank.draw(path_forecast, power.astype(np.float32)).transpose(1, 2, 0)

        return Lazy(targets, draw, keeps_last=False)

    def expected_power(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        path_forecasts = self._path_forecasts(models, history, history.positions(issue_times), targets)
        return {target: path_forecasts[target][1].T for target in targets}

    def source_scores(self, stages: Stages) -> Sequence[SourceScore]:
        return stages.hourly.source_scores

    def choices(self, stages: Stages) -> list[str]:
        if not self.settings.classifiers:
            return []
        # A `stack` is a classifier of release 0.1, which recorded no gain.
        return [
            self._describe_classifier(name, rule) for name, rule in stages.classifier.rules.items() if not rule.stack
        ]

    def _describe_classifier(self, rule_name: str, rule: RuleModel) -> str:
        which_rule = "" if rule_name == MAIN_RULE else f" for the rule {rule_name}"
        subject = f"The ramp classifier{which_rule} ({self.settings.sampler})"
        if rule.gain is None:
            return f"{subject} had too few ramps to learn from, so probabilities are shares of the scenarios."
        verdict = "is kept" if rule.correction else "is left out"
        return f"{subject} {verdict}: out of fold it changed the Brier score by {-rule.gain:+.1%}."

    def _path_forecasts(
        self, models: Mapping[str, Stages], history: History, rows: np.ndarray, targets: Sequence[str]
    ) -> dict[str, tuple[PathForecast, np.ndarray]]:
        """Run the two power stages, and return each target's `PathForecast` and its expected path.

        The expected path has shape (leads, issues). The farms' are shifted so that they add up to the total's.
        """
        # The result is cached, because the chain asks for forecasts, scenarios and power at the same issue times.
        results: dict[str, Any] = history.once((id(models), rows.tobytes()), dict)
        if set(targets) <= results.keys():
            return results
        weather = {name: models[name].hourly.paths(history, rows, self.config.n_leads) for name in models}
        recent = {
            farm: recent_power(history, farm, weather[farm].now, models[farm].hourly.mean_power)
            for farm in history.farms
        }
        needed = [TOTAL] if list(targets) == [TOTAL] else list(models)
        path_forecasts = {
            name: models[name].step.predict(history, name, weather, recent, rows, self._past_steps) for name in needed
        }
        power = {name: path_forecast.power for name, path_forecast in path_forecasts.items()}
        if len(needed) > 1:
            power |= _reconciled_power(history, rows, power)
        results |= {name: (path_forecasts[name], power[name]) for name in needed}
        return results

    def _scan(
        self,
        history: History,
        target: str,
        rows: np.ndarray,
        bank: ErrorBank,
        path_forecast: PathForecast,
        power: np.ndarray,
        levels: tuple[float, ...] = (),
    ) -> _Scan:
        """Draw scenarios around `power`, and return each rule's evidence and the quantiles at `levels`.

        The scenarios are large, so they are drawn for a batch of issue times at a time, and are not kept.
        """
        step = self.config.step
        rules = self.config.rules
        issue_steps = step_numbers(history.times[rows], step)
        capacity_mw = history.capacity_mw[target].to_numpy()[rows]

        def scan_batch(batch: slice) -> _Scan:
            forecast = path_forecast[batch]
            expected = power[:, batch].astype(np.float32)
            members = bank.draw(forecast, expected)
            evidence = {
                name: ramp_evidence(forecast, expected, members, issue_steps[batch], rule, step, capacity_mw[batch])
                for name, rule in rules.items()
            }
            quantiles = bank.quantiles(forecast, expected, members, levels) if levels else ()
            return evidence, dict(zip(levels, quantiles, strict=True))

        values_per_issue = bank.ranks.shape[-1] * (len(power) + self._past_steps)
        batch_size = max(_DRAWN_AT_ONCE // values_per_issue, 1)
        batches = [slice(first, first + batch_size) for first in range(0, len(rows), batch_size)]
        results = Parallel(prefer="threads")(delayed(scan_batch)(batch) for batch in batches)
        evidence_by_batch, quantiles_by_batch = zip(*results, strict=True)
        return (
            {name: np.concatenate([batch[name] for batch in evidence_by_batch], axis=2) for name in rules},
            {level: np.hstack([batch[level] for batch in quantiles_by_batch]) for level in levels},
        )

    def _at_leads(self, series: pd.Series, rows: np.ndarray) -> np.ndarray:
        """Return the series at every lead from each of `rows`, of shape (leads, issues)."""
        return windows(series.to_numpy(np.float32), rows, np.arange(1, self.config.n_leads + 1)).T


@cache
def _check_named_regressor(name: str, params_json: str, trusted_types: tuple[str, ...]) -> None:
    """Check a regressor that `ramp.toml` names. It is cached, because every live step reads the settings again."""
    try:
        UserRegressor(build_estimator(name, json.loads(params_json)), trusted_types).check()
    except ConfigError as error:
        raise ConfigError(f"methods.scenarios.regressor: {error}") from None


def _reconciled_power(history: History, rows: np.ndarray, power: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the farms' and groups' expected paths, after shifting the farms so that they add up to the total."""
    farms = history.farms
    capacity_mw = history.capacity_mw[farms].to_numpy()[rows].T[:, None, :]  # (farms, 1, issues)
    capacity_shares = capacity_mw / capacity_mw.sum(axis=0)
    shifted = reconcile(np.stack([power[farm] for farm in farms]), capacity_shares, power[TOTAL])
    reconciled = dict(zip(farms, shifted, strict=True))
    for group, group_farms in history.groups.items():
        in_group = np.isin(farms, group_farms)
        weights = capacity_mw[in_group] + 1e-9
        reconciled[group] = (shifted[in_group] * weights).sum(axis=0) / weights.sum(axis=0)
    return reconciled


def _error_metrics(errors: np.ndarray) -> dict[str, float]:
    """Return the mean absolute error and the root mean squared error, or nothing if every error is NaN."""
    errors = errors[~np.isnan(errors)].astype(float)
    if not len(errors):
        return {}
    return {"mae": np.abs(errors).mean(), "rmse": np.sqrt((errors**2).mean())}
