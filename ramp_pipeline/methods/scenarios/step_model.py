"""The second stage, the step predictor: the path ahead, its spread, and the bank of errors for its scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.scenarios.ensemble import fit_gain, share_spread
from ramp_pipeline.methods.scenarios.error_bank import ErrorBank, PathForecast, fit_error_bank
from ramp_pipeline.methods.scenarios.feed_states import BOTH, POWER_ALONE, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.first_steps import FirstSteps, fit_first_steps
from ramp_pipeline.methods.scenarios.fit_options import FitOptions, farms_by_correlation
from ramp_pipeline.methods.scenarios.hourly_kernel import WeatherPaths
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs, RecentPower, gather_issue_inputs, recent_power
from ramp_pipeline.methods.scenarios.roughness import SLOW_PART_H, roughness_factor, usual_roughness
from ramp_pipeline.methods.scenarios.spread import Spread, fit_spread
from ramp_pipeline.methods.scenarios.step_ridge import StepRidge, fit_step_ridge, well_measured

# Guard: a state learns its errors only from the rows where its feeds have at least this trust. If few rows do, the
# limit is this quantile of the trust instead.
_TRUSTED = 0.7
_TRUSTED_QUANTILE = 0.8
_TEMPLATE_QUANTILE = 0.7  # Guard: error paths come from the issue times above this quantile of completeness.
_GAIN_SHARE = 0.5  # Tuned: the share of an ensemble's fitted gain that is used. With all, the intervals were too wide.
_INERTIA_DECAY = timedelta(hours=24)  # Tuned: `StepModel.inertia` falls by a factor of e over this lead.


@dataclass(frozen=True)
class StepModel:
    """One target's step predictor."""

    peers: dict[str, float]
    """The farms that it learns from, with their shares of capacity."""
    ridge: StepRidge
    spread: Spread
    bank: ErrorBank
    member_gain: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The factor on an ensemble's deviations, of shape (leads,). It is empty if training had no ensemble."""
    first_steps: FirstSteps | None = None
    n_peers: int | None = None
    """In a borrowed model, the number of peers that it was trained with."""
    inertia: float = 0
    """In a borrowed model, the share of the weather's last error that is added to the path."""
    usual_roughness: float = 0
    """The weather's errors' roughness in training. With 0, as before release 0.3, error paths are not adapted."""

    def predict(
        self,
        history: History,
        target: str,
        paths: Mapping[str, WeatherPaths],
        recent: Mapping[str, RecentPower],
        rows: np.ndarray,
        past_steps: int,
    ) -> PathForecast:
        """Forecast the target from the history's `rows`.

        `paths` holds the hourly predictors' output, and `recent` the farms' recent power, both by name. `past_steps` is
        the length of the longest ramp window.
        """
        inputs = gather_issue_inputs(history, target, self.peers, paths, recent, rows, self.n_peers)
        if not len(self.member_gain):
            # The model was trained without an ensemble. If it is borrowed it may meet one, which it must ignore.
            inputs = replace(inputs, members=inputs.members[:0])
        elif not len(inputs.members):
            # The ensemble that it was trained with is missing, so one member with no deviation stands in.
            inputs = replace(inputs, members=np.zeros((1, inputs.n_leads, len(rows)), np.float16))
        state_paths = self.ridge.predict(inputs)
        if self.first_steps:
            state_paths = self.first_steps.apply(inputs, state_paths)
        if self.inertia:
            fading = np.exp(-np.arange(1, inputs.n_leads + 1) * (inputs.step / _INERTIA_DECAY))[:, None]
            state_paths[BOTH] = (state_paths[BOTH] + self.inertia * fading * inputs.recent.error[rows]).clip(0, 1)
        return self.path_forecast(inputs, state_paths, self.spread.predict(inputs, state_paths), past_steps)

    def path_forecast(
        self, inputs: IssueInputs, state_paths: np.ndarray, spreads: np.ndarray, past_steps: int
    ) -> PathForecast:
        """Gather each state's path and spread, of shape (states, leads, issues), with all else that scenarios need."""
        weather_trust = inputs.weather_trust * self.ridge.has_weather[:, None]
        members, spreads = share_spread(inputs.members, self.member_gain, spreads)
        return PathForecast(
            paths=state_paths,
            spreads=spreads,
            weather_trust=weather_trust,
            power_trust=inputs.power_trust,
            past=inputs.past(inputs.recent.power, past_steps),
            members=members,
            roughness=roughness_factor(inputs, self.usual_roughness),
        )


def sample_issue_times(history: History, count: int, options: FitOptions) -> np.ndarray:
    """Draw the issue times that every target learns from, as sorted positions on the history's grid.

    Neighbouring issue times are nearly the same, so a sample loses little.
    """
    usable = np.flatnonzero(history.reporting)
    random = np.random.default_rng(derive_seed(options.seed, "issue times"))
    return np.sort(random.permutation(usable)[:count])


def _template_issues(history: History, rows: np.ndarray, n_leads: int, count: int) -> np.ndarray:
    """Choose the `count` issue times whose error paths the members follow, as positions in `rows`.

    They are spread over the history, among those with the most complete measurements. They are the same for all
    targets, so that member k is one course of weather across the whole fleet.
    """
    completeness = np.nan_to_num(windows(history.reporting, rows, np.arange(n_leads + 1))).sum(axis=1)
    most_complete = np.flatnonzero(completeness >= np.quantile(completeness, _TEMPLATE_QUANTILE) - 1e-9)
    return most_complete[np.linspace(0, len(most_complete) - 1, count).astype(int)]


def peers_of(history: History, target: str, count: int) -> dict[str, float]:
    """Return the target's peers, the best correlated first, each with its share of their latest capacity.

    A farm has up to `count` peers. A sum's peers are all of its farms.
    """
    farms = farms_by_correlation(history, target)
    if not history.is_sum(target):
        farms = farms[:count]
    capacity_mw = history.capacity_mw[farms].replace(0, np.nan).ffill().iloc[-1]
    return {farm: float(share) for farm, share in (capacity_mw / capacity_mw.sum()).items()}


def _errors_to_learn_from(inputs: IssueInputs, state_paths: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the errors of `state_paths`, with NaN at poorly measured leads and where a state's feeds were stale."""
    errors = np.where(well_measured(measured)[:, None], measured - state_paths, np.nan)
    feeds = [([BOTH, WEATHER_ALONE], inputs.weather_trust), ([BOTH, POWER_ALONE], inputs.power_trust)]
    for states, trust in feeds:
        min_trust = min(_TRUSTED, np.quantile(trust, _TRUSTED_QUANTILE))
        errors[states] = np.where(trust >= min_trust, errors[states], np.nan)
    return errors


def fit_step_model(
    history: History,
    target: str,
    paths: Mapping[str, WeatherPaths],
    mean_power: Mapping[str, float],
    rows: np.ndarray,
    past_steps: int,
    members: int,
    options: FitOptions,
) -> tuple[StepModel, PathForecast]:
    """Fit a target's step predictor, and return it with its out-of-fold forecast from the history's `rows`.

    `paths` holds the hourly predictors' out-of-fold output, and `mean_power` their mean power, both by name.
    `past_steps` is the length of the longest ramp window, and `members` the number of scenarios.
    """
    peers = peers_of(history, target, options.neighbours)
    seed = derive_seed(options.seed, target, "step")
    farms = {*peers, *history.farms_of(target)}
    recent = {farm: recent_power(history, farm, paths[farm].now, mean_power[farm]) for farm in farms}
    inputs = gather_issue_inputs(history, target, peers, paths, recent, rows)
    measured = windows(history.measured[target].to_numpy(np.float32), rows, np.arange(1, inputs.n_leads + 1)).T
    ridge, state_paths = fit_step_ridge(inputs, measured, options)
    first_steps = fit_first_steps(inputs, state_paths, measured)
    state_paths = first_steps.apply(inputs, state_paths)

    errors = _errors_to_learn_from(inputs, state_paths, measured)
    spread, spreads = fit_spread(inputs, state_paths, errors, seed)
    templates = _template_issues(history, rows, inputs.n_leads, members)
    bank = fit_error_bank(state_paths, errors / spreads, templates, seed)
    bank = replace(bank, slow_leads=inputs.steps(SLOW_PART_H) | 1)  # odd, so that the moving mean is centred
    gain = np.zeros(0)
    if len(inputs.members):
        # The few models of a blend only widen the spread. Scenarios that followed them scored worse in validation.
        gain_share = 0 if paths[target].is_blend else _GAIN_SHARE
        gain = gain_share * fit_gain(inputs.members, errors[BOTH], history.step)
    model = StepModel(peers, ridge, spread, bank, gain, first_steps, usual_roughness=usual_roughness(inputs))
    return model, model.path_forecast(inputs, state_paths, spreads, past_steps)
