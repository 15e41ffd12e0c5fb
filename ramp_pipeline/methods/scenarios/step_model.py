"""The scenario method's second stage: the path ahead, its spread, and a bank of errors."""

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
from ramp_pipeline.methods.scenarios.hourly_kernel import WeatherPaths
from ramp_pipeline.methods.scenarios.learning import Learning, most_alike
from ramp_pipeline.methods.scenarios.roughness import SLOW_PART_H, roughness_factor, usual_roughness
from ramp_pipeline.methods.scenarios.situation import Recent, Situation, assess, recent_power
from ramp_pipeline.methods.scenarios.spread import Spread, fit_spread
from ramp_pipeline.methods.scenarios.step_ridge import StepRidge, fit_step_ridge, well_measured

_TRUSTED = 0.7  # Guard: a state learns its errors from the rows where its feeds are trusted at least this much,
_TRUSTED_QUANTILE = 0.8  # or from those above this quantile of trust, if that is lower.
_LENDER_QUANTILE = 0.7  # Guard: error paths are lent by the issue times above this quantile of completeness.
_GAIN_SHARE = 0.5  # Tuned: with all of a real ensemble's fitted gain, the intervals were too wide.
_INERTIA_LASTS = timedelta(hours=24)  # Tuned: it falls by a factor of e in this lead.


@dataclass(frozen=True)
class StepModel:
    peers: dict[str, float]
    """The farms that it learns from, with their shares of capacity."""
    ridge: StepRidge
    spread: Spread
    bank: ErrorBank
    member_gain: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """(leads,), where there is an ensemble."""
    first_steps: FirstSteps | None = None
    n_peers: int | None = None
    """In a borrowed model: how many it was trained with."""
    inertia: float = 0
    """In a borrowed model: the share of the weather's last error that is added to the path."""
    usual_roughness: float = 0
    """Of the weather's errors in training. With 0, as in releases 0.1 and 0.2, error paths are not adapted."""

    def predict(
        self,
        history: History,
        target: str,
        paths: Mapping[str, WeatherPaths],
        recent: Mapping[str, Recent],
        rows: np.ndarray,
        past_steps: int,
    ) -> PathForecast:
        now = assess(history, target, self.peers, paths, recent, rows, self.n_peers)
        if not len(self.member_gain):  # only a borrowed model meets an ensemble that it was not trained on
            now = replace(now, members=now.members[:0])
        elif not len(now.members):
            now = replace(now, members=np.zeros((1, now.n_leads, len(rows)), np.float16))
        ahead = self.ridge.predict(now)
        ahead = self.first_steps.mend(now, ahead) if self.first_steps else ahead
        if self.inertia:
            fading = np.exp(-np.arange(1, now.n_leads + 1) * (now.step / _INERTIA_LASTS))[:, None]
            ahead[BOTH] = (ahead[BOTH] + self.inertia * fading * now.own.error[rows]).clip(0, 1)
        return self.path_forecast(now, ahead, self.spread.predict(now, ahead), past_steps)

    def path_forecast(self, now: Situation, ahead: np.ndarray, spreads: np.ndarray, past_steps: int) -> PathForecast:
        weather_trust = now.weather_trust * self.ridge.has_weather[:, None]
        members, spreads = share_spread(now.members, self.member_gain, spreads)
        return PathForecast(
            ahead,
            spreads,
            weather_trust,
            now.power_trust,
            now.past(now.own.power, past_steps),
            members,
            roughness_factor(now, self.usual_roughness),
        )


def sample_issue_times(history: History, count: int, learning: Learning) -> np.ndarray:
    """The rows that every target learns from. Neighbouring rows are nearly the same, so a sample loses little."""
    usable = np.flatnonzero(history.reporting)
    return np.sort(np.random.default_rng(derive_seed(learning.seed, "issue times")).permutation(usable)[:count])


def _lenders(history: History, rows: np.ndarray, n_leads: int, count: int) -> np.ndarray:
    """Issue times, spread over the history, with the most complete measurements.

    They are the same for all targets, so that member k is one course of weather across the fleet.
    """
    known = np.nan_to_num(windows(history.reporting, rows, np.arange(n_leads + 1))).sum(axis=1)
    best = np.flatnonzero(known >= np.quantile(known, _LENDER_QUANTILE) - 1e-9)
    return best[np.linspace(0, len(best) - 1, count).astype(int)]


def peers_of(history: History, target: str, count: int) -> dict[str, float]:
    farms = most_alike(history, target)[: None if history.is_sum(target) else count]
    capacity_mw = history.capacity_mw[farms].replace(0, np.nan).ffill().iloc[-1]
    return {farm: float(share) for farm, share in (capacity_mw / capacity_mw.sum()).items()}


def fit_step_model(
    history: History,
    target: str,
    paths: Mapping[str, WeatherPaths],
    mean_power: Mapping[str, float],
    rows: np.ndarray,
    past_steps: int,
    members: int,
    learning: Learning,
) -> tuple[StepModel, PathForecast]:
    """The model and its out-of-fold path forecast at `rows`, from the hourly predictors' out-of-fold `paths`."""
    peers, seed = peers_of(history, target, learning.neighbours), derive_seed(learning.seed, target, "step")
    farms = {*peers, *history.farms_of(target)}
    recent = {farm: recent_power(history, farm, paths[farm].now, mean_power[farm]) for farm in farms}
    now = assess(history, target, peers, paths, recent, rows)
    measured = windows(history.measured[target].to_numpy(np.float32), rows, np.arange(1, now.n_leads + 1)).T
    ridge, ahead = fit_step_ridge(now, measured, learning)
    first_steps = fit_first_steps(now, ahead, measured)
    ahead = first_steps.mend(now, ahead)

    errors = np.where(well_measured(measured)[:, None], measured - ahead, np.nan)
    for states, trust in (([BOTH, WEATHER_ALONE], now.weather_trust), ([BOTH, POWER_ALONE], now.power_trust)):
        errors[states] = np.where(trust >= min(_TRUSTED, np.quantile(trust, _TRUSTED_QUANTILE)), errors[states], np.nan)
    spread, spreads = fit_spread(now, ahead, errors, seed)
    bank = fit_error_bank(ahead, errors / spreads, _lenders(history, rows, now.n_leads, members), seed)
    bank = replace(bank, slow_leads=now.steps(SLOW_PART_H) | 1)
    gain = np.zeros(0)
    if len(now.members):
        # The few models of a blend only widen the spread. Scenarios that followed them scored worse in validation.
        gain = (0 if paths[target].is_blend else _GAIN_SHARE) * fit_gain(now.members, errors[BOTH], history.step)
    model = StepModel(peers, ridge, spread, bank, gain, first_steps, usual_roughness=usual_roughness(now))
    return model, model.path_forecast(now, ahead, spreads, past_steps)
