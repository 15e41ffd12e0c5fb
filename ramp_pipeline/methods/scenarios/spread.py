"""Predict the spread: the absolute error to expect, from the level of power, its variability and the recent errors.

    E|error|[state, lead] = exp(offset[state, lead] + coefficients[state] . regressors) x recalibration

The coefficients come from a gamma regression. The recalibration follows the size of the last weeks' errors.

Stored models hold the regressors' names, which use these words:

- unrest: the mean absolute change of power in an hour.
- room: how much room for error a level of power leaves. It is least at zero and at full output.
- near: a weight that is 1 at the issue time and decays with the lead.
- disagreement: the standard deviation of an ensemble's members, in power.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.learners.gamma import fit_gamma
from ramp_pipeline.methods.scenarios.ensemble import variance_of
from ramp_pipeline.methods.scenarios.feed_states import BOTH, N_STATES, NEITHER, POWER_ALONE, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.issue_inputs import MEMORY, IssueInputs
from ramp_pipeline.methods.scenarios.step_regressors import Regressors
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Names, names_to_fit, select

# Tuned, in fractions of capacity: below these a regressor is about linear, and above them logarithmic.
_UNREST_SCALE_PER_HOUR = 0.02
_SLOPE_SCALE = 0.1
_RUN_CHANGE_SCALE = 0.05
_PEER_GAP_SCALE = 0.1
_LAST_ERROR_SCALE = 0.05
_DISAGREEMENT_SCALE = 0.02
# Tuned: the windows of the regressors, in hours.
_SHORT_UNREST_H = 3
_LONG_UNREST_H = 24
_SLOPE_REACH_H = 2
_ERROR_WINDOWS_H = (24, 336)
_NEAR = timedelta(hours=3)  # Tuned: the weight "near" falls by a factor of e over this lead.
_SMOOTHING_H = 5  # Tuned: a spread that jumps from lead to lead would itself put ramps into the scenarios.
_LEAST_ROOM = 0.05  # Tuned: the room for error at zero and full output, against 0.55 at half output.
_PENALTY = 20.0  # Tuned: the ridge penalty, against a weight of 1 for each row.
_RECALIBRATION_EXPONENT = 0.6  # Tuned: errors that are r times the usual widen the spread by r to this power.
_PRIOR_H = 64  # Tuned: the usual errors weigh in that ratio as much as this many hours at a room of 1.
_HIGHEST_QUANTILE = 0.95  # Guard: `Spread.highest_level` is this quantile of the expected power in training.
_BAD_SEASON_QUANTILE = 0.85  # Guard: this quantile of training's recalibrations stands in for an unknown one.
_RATIO_RANGE = (0.3, 3)  # Guard: the limits of r.
_MAX_LOG_FACTOR = 2.5  # Guard: the regression moves a lead's typical error by at most e to this power.
_LEAST_ERROR = 0.002  # Guard, in fractions of capacity: keeps logarithms finite.
_LEAST_ERROR_RATIO = 0.1  # Guard: keeps the logarithm of recent errors over the usual error finite.
_UNKNOWN_ERROR = 0.2  # Guard, in fractions of capacity: for a state that training never met.
_MAX_RUN_LEAD_H = 96  # Guard: older runs count as this old.
_TRAINING_ROWS = 20_000  # Budget: each state's regression learns from this many pairs of a lead and an issue time.
_RETIRED: Names = ()  # Regressors that new fits leave out. They are still made, for the stored models that name them.


def _log_size(values: np.ndarray, scale: float) -> np.ndarray:
    """Return a measure of size that is about linear below `scale`, and logarithmic above it."""
    return np.log(np.abs(values) / scale + 1)


def _room(power: np.ndarray) -> np.ndarray:
    """Return the room for error at this power. Errors are smallest near zero and full output."""
    return _LEAST_ROOM + np.sqrt(power * (1 - power))


def _regressors(inputs: IssueInputs, paths: np.ndarray, usual_error: float, highest_level: float) -> list[Regressors]:
    """Return each state's regressors. `paths` is the expected power, of shape (states, leads, issues)."""
    leads = np.arange(1, inputs.n_leads + 1)
    near = np.exp(-leads * (inputs.step / _NEAR), dtype=np.float32)[:, None]
    sine, cosine = daily_wave(inputs.issue_steps + leads[:, None], inputs.step)
    clock = {"sine": sine, "cosine": cosine}
    power = _power_regressors(inputs, near)
    weather = _weather_regressors(inputs, leads, near)
    errors = _error_regressors(inputs, near, usual_error)

    def level_regressors(state: int) -> Regressors:
        log_room = np.log(_room(paths[state]))
        level = np.minimum(paths[state], highest_level)
        return {"room": log_room, "room x near": log_room * near, "level": level, "level squared": level * level}

    by_state = {
        BOTH: level_regressors(BOTH) | clock | power | weather | errors,
        WEATHER_ALONE: level_regressors(WEATHER_ALONE) | clock | weather,
        POWER_ALONE: level_regressors(POWER_ALONE) | clock | power,
        NEITHER: clock,
    }
    return [by_state[state] for state in range(N_STATES)]


def _power_regressors(inputs: IssueInputs, near: np.ndarray) -> Regressors:
    """Return the regressors that need only the power feed."""
    power = inputs.recent.power
    changes = np.abs(np.diff(power, prepend=power[:1]))

    def unrest(hours: int) -> np.ndarray:
        return _log_size(inputs.trailing_sum(changes, hours) / hours, _UNREST_SCALE_PER_HOUR)

    return {"unrest just now": unrest(_SHORT_UNREST_H) * near, "unrest of the day": unrest(_LONG_UNREST_H)}


def _weather_regressors(inputs: IssueInputs, leads: np.ndarray, near: np.ndarray) -> Regressors:
    """Return the regressors that need only the weather feed."""
    path = inputs.at(inputs.newest, leads)
    rise = inputs.at(inputs.newest, leads, _SLOPE_REACH_H) - inputs.at(inputs.newest, leads, -_SLOPE_REACH_H)
    slope = _log_size(rise, _SLOPE_SCALE)
    run_lead_days = inputs.at(inputs.run_lead_h, leads).clip(0, _MAX_RUN_LEAD_H) / 24
    regressors = {
        "slope": slope,
        "slope x near": slope * near,
        "change from the run before": _log_size(inputs.at(inputs.previous, leads) - path, _RUN_CHANGE_SCALE),
        "gap to the peers": _log_size(inputs.at(inputs.peer_path, leads) - path, _PEER_GAP_SCALE),
        "run's lead in days": run_lead_days * (1 - near),
    }
    if len(inputs.members):
        disagreement = np.sqrt(variance_of(inputs.members))
        size = _log_size(disagreement, _DISAGREEMENT_SCALE)
        regressors["members' disagreement"] = size
        regressors["disagreement x near"] = size * near
        regressors["no members"] = disagreement == 0
    return regressors


def _error_regressors(inputs: IssueInputs, near: np.ndarray, usual_error: float) -> Regressors:
    """Return the regressors that need both feeds: the size of the weather's recent errors."""
    recent = inputs.recent
    regressors = {}
    for hours in _ERROR_WINDOWS_H:
        mean_error = inputs.trailing_mean(np.abs(recent.error), recent.error_known, hours, prior=usual_error)
        regressors[f"error of {hours} h"] = np.log(mean_error / usual_error + _LEAST_ERROR_RATIO)
    regressors["last error"] = _log_size(recent.error[inputs.rows], _LAST_ERROR_SCALE) * near
    return regressors


def _linear_predictor(coefficients: np.ndarray, regressors: Regressors, names: Names) -> np.ndarray:
    """Return the sum of the named regressors, each times its coefficient, of shape (leads, issues)."""
    columns = select(regressors, names)
    return np.asarray(sum(weight * column for weight, column in zip(coefficients, columns, strict=True)))


def _errors_and_room(inputs: IssueInputs) -> tuple[np.ndarray, np.ndarray]:
    """Return the weather's absolute error and its room for error, of shape (times,). Both are 0 where unknown."""
    recent = inputs.recent
    weather_estimate = (recent.power - recent.error).clip(0, 1)
    return np.abs(recent.error) * recent.error_known, _room(weather_estimate) * recent.error_known


def _recalibration(inputs: IssueInputs, usual_ratio: float, blind_factor: float = 1) -> np.ndarray:
    """Return a factor on the spread, of shape (issues,), that follows the size of the last weeks' errors.

    It adapts the spread when the fleet or the weather model has changed. With no known errors, it is `blind_factor`.
    """
    errors, room = (inputs.trailing_sum(series, MEMORY / timedelta(hours=1)) for series in _errors_and_room(inputs))
    prior_weight = inputs.steps(_PRIOR_H)
    recent_ratio = (errors + prior_weight * usual_ratio) / (room + prior_weight)
    relative_size = (recent_ratio / usual_ratio).clip(*_RATIO_RANGE)
    widening_for_unknown_errors = 1 + (blind_factor - 1) * prior_weight / (room + prior_weight)
    return relative_size**_RECALIBRATION_EXPONENT * widening_for_unknown_errors


@dataclass(frozen=True)
class Spread:
    """The fitted model of the expected absolute error."""

    coefficients: tuple[np.ndarray, ...]
    """For each state, an array of shape (regressors,)."""
    offsets: np.ndarray
    """The regression's intercepts, of shape (states, leads)."""
    typical: np.ndarray
    """The log of the mean absolute error in training, of shape (states, leads)."""
    usual_error: float
    """The weather's mean absolute error in training."""
    usual_ratio: float
    """The weather's mean absolute error in training, divided by the mean room for error."""
    blind_factor: float = 1.0
    """The factor on the spread when no recent error is known, as with a dead power feed.

    It is the size of a bad season's errors relative to the usual.
    """
    features: tuple[Names, ...] | None = None
    """The regressors' names, for each state. Models of releases 0.1 and 0.2 have none."""
    highest_level: float = 1.0
    """The regressor "level" is capped here, since training saw little power above it."""

    def predict(self, inputs: IssueInputs, paths: np.ndarray) -> np.ndarray:
        """Return the expected absolute error of `paths`. Both have shape (states, leads, issues)."""
        names = self.features or released_features.spread(len(inputs.members) > 0)
        regressors = _regressors(inputs, paths, self.usual_error, self.highest_level)
        predictors = [_linear_predictor(*state) for state in zip(self.coefficients, regressors, names, strict=True)]
        return self._size(inputs, predictors) * _recalibration(inputs, self.usual_ratio, self.blind_factor)

    def _size(self, inputs: IssueInputs, predictors: list[np.ndarray]) -> np.ndarray:
        """Turn each state's linear predictor into an error size, held near the typical and smoothed over the leads."""
        log_size = np.stack(predictors) + self.offsets[..., None]
        log_typical = self.typical[..., None]
        log_factor = (log_size - log_typical).clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)
        window = inputs.steps(_SMOOTHING_H) | 1  # odd, so that it is centred
        return np.exp(log_typical + uniform_filter1d(log_factor, window, axis=1, mode="nearest"))


def fit_spread(inputs: IssueInputs, paths: np.ndarray, errors: np.ndarray, seed: int) -> tuple[Spread, np.ndarray]:
    """Fit a gamma regression for each state, and return the model with its spreads for the training rows.

    `paths`, `errors` and the spreads have shape (states, leads, issues). Errors are out of fold, and NaN is left out.
    """
    recent = inputs.recent
    usual_error = max(float(np.abs(recent.error).sum() / max(recent.error_known.sum(), 1)), _LEAST_ERROR)
    weather_errors, room = _errors_and_room(inputs)
    usual_ratio = max(float(weather_errors.sum() / max(room.sum(), 1)), _LEAST_ERROR)
    recalibration = _recalibration(inputs, usual_ratio)
    highest_level = float(np.quantile(paths[BOTH], _HIGHEST_QUANTILE))
    regressors_by_state = _regressors(inputs, paths, usual_error, highest_level)
    features = tuple(names_to_fit(regressors, _RETIRED) for regressors in regressors_by_state)

    random = np.random.default_rng(seed)
    coefficients, predictors = [], []
    offsets = np.zeros((N_STATES, inputs.n_leads), np.float32)
    typical = np.zeros_like(offsets)
    for state, (regressors, names) in enumerate(zip(regressors_by_state, features, strict=True)):
        sizes = np.abs(errors[state]) / recalibration + _LEAST_ERROR
        coefficients.append(_fit_coefficients(select(regressors, names), sizes, random))
        predictors.append(_linear_predictor(coefficients[state], regressors, names))
        typical[state] = np.log(_mean_by_lead(sizes))
        offsets[state] = np.log(_mean_by_lead(sizes / np.exp(predictors[state])))

    bad_season_recalibration = float(max(np.quantile(recalibration, _BAD_SEASON_QUANTILE), 1))
    blind_factor = bad_season_recalibration ** (1 / _RECALIBRATION_EXPONENT)
    spread = Spread(
        tuple(coefficients), offsets, typical, usual_error, usual_ratio, blind_factor, features, highest_level
    )
    return spread, spread._size(inputs, predictors) * recalibration


def _fit_coefficients(columns: list[np.ndarray], sizes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Fit one state's gamma regression on a sample of the known `sizes`, which have shape (leads, issues)."""
    known = np.flatnonzero(~np.isnan(sizes))
    sample = np.sort(random.choice(known, min(_TRAINING_ROWS, len(known))))
    lead, issue = np.divmod(sample, sizes.shape[1])
    table = np.array([np.broadcast_to(column, sizes.shape)[lead, issue] for column in columns]).T
    return fit_gamma(table, sizes[lead, issue], lead, _PENALTY).astype(np.float32)


def _mean_by_lead(values: np.ndarray) -> np.ndarray:
    """Average `values`, of shape (leads, issues), over the issues. A lead with only NaN is interpolated."""
    counts = (~np.isnan(values)).sum(axis=1)
    has_values = counts > 0
    if not has_values.any():
        return np.full(len(values), _UNKNOWN_ERROR)
    leads = np.arange(len(values))
    means = np.nansum(values, axis=1)[has_values] / counts[has_values]
    return np.interp(leads, leads[has_values], means)
