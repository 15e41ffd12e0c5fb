"""How large an error to expect, from the level of power, the weather's unrest and the recent errors.

E|error|[state, lead] = exp(offset[state, lead] + coefficients[state] . regressors) x recalibration
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.learners.gamma import fit_gamma
from ramp_pipeline.methods.scenarios.ensemble import variance_of
from ramp_pipeline.methods.scenarios.feed_states import BOTH, N_STATES, POWER_ALONE, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.situation import MEMORY, Situation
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
# Tuned: the hours over which things are measured.
_SHORT_UNREST_H, _LONG_UNREST_H = 3, 24
_SLOPE_REACH_H = 2
_ERROR_WINDOWS_H = (24, 336)
_NEAR = timedelta(hours=3)  # Tuned: the present's weight falls by a factor of e in this lead.
_SMOOTHING_H = 5  # Tuned: a spread that jumps from lead to lead would itself put ramps into the scenarios.
_LEAST_ROOM = 0.05  # Tuned: the room for error at zero and full output, against 0.55 at half output.
_PENALTY = 20.0  # Tuned: the ridge penalty, against a weight of 1 for each cell.
_FOLLOWING_POWER = 0.6  # Tuned: errors that are r times the usual widen the spread by r to this power.
_PRIOR_H = 64  # Tuned: the usual errors weigh in that ratio as much as this many hours at a room of 1.
_HIGHEST_QUANTILE = 0.95  # Guard: of expected power in training.
_BAD_SEASON = 0.85  # Guard: the quantile of the training period's recalibrations that stands in for an unknown one.
_RATIO_RANGE = (0.3, 3)  # Guard: the limits of r.
_MAX_LOG_FACTOR = 2.5  # Guard: the regression moves a lead's typical error by at most e to this power.
_LEAST_ERROR = 0.002  # Guard, in fractions of capacity: keeps logarithms finite.
_LEAST_ERROR_RATIO = 0.1  # Guard: the same, as a share of the usual error.
_UNKNOWN_ERROR = 0.2  # Guard, in fractions of capacity: for a state that training never met.
_MAX_RUN_LEAD_H = 96  # Guard: older runs count as this old.
_TRAINING_CELLS = 20_000  # Budget: the sample of leads and issue times for each state.
_RETIRED: Names = ()  # Regressors that new fits leave out. They are still made, for the stored models that name them.


def _log_size(values: np.ndarray, scale: float) -> np.ndarray:
    return np.log(np.abs(values) / scale + 1)


def _room(power: np.ndarray) -> np.ndarray:
    """Errors are smallest near zero and full output."""
    return _LEAST_ROOM + np.sqrt(power * (1 - power))


def _regressors(now: Situation, paths: np.ndarray, usual_error: float, highest_level: float) -> list[Regressors]:
    """For each state. `paths` is (states, leads, issues)."""
    leads, own = np.arange(1, now.n_leads + 1), now.own
    near = np.exp(-leads * (now.step / _NEAR), dtype=np.float32)[:, None]
    path = now.at(now.newest, leads)
    clock = dict(zip(("sine", "cosine"), daily_wave(now.issue_steps + leads[:, None], now.step), strict=True))
    changes = np.abs(np.diff(own.power, prepend=own.power[:1]))

    def unrest(hours: int) -> np.ndarray:
        return _log_size(now.trailing_sum(changes, hours) / hours, _UNREST_SCALE_PER_HOUR)

    def recent_error(hours: int) -> np.ndarray:
        mean = now.trailing_mean(np.abs(own.error), own.error_known, hours, usual_error)
        return np.log(mean / usual_error + _LEAST_ERROR_RATIO)

    rise = now.at(now.newest, leads, _SLOPE_REACH_H) - now.at(now.newest, leads, -_SLOPE_REACH_H)
    slope = _log_size(rise, _SLOPE_SCALE)
    power = {"unrest just now": unrest(_SHORT_UNREST_H) * near, "unrest of the day": unrest(_LONG_UNREST_H)}
    weather = {
        "slope": slope,
        "slope x near": slope * near,
        "change from the run before": _log_size(now.at(now.previous, leads) - path, _RUN_CHANGE_SCALE),
        "gap to the peers": _log_size(now.at(now.peers, leads) - path, _PEER_GAP_SCALE),
        "run's lead in days": now.at(now.run_lead_h, leads).clip(0, _MAX_RUN_LEAD_H) / 24 * (1 - near),
    }
    if len(now.members):
        disagreement = np.sqrt(variance_of(now.members))
        size = _log_size(disagreement, _DISAGREEMENT_SCALE)
        weather |= {"members' disagreement": size, "disagreement x near": size * near, "no members": disagreement == 0}
    both = {f"error of {hours} h": recent_error(hours) for hours in _ERROR_WINDOWS_H}
    both["last error"] = _log_size(own.error[now.rows], _LAST_ERROR_SCALE) * near
    from_feeds = {BOTH: power | weather | both, WEATHER_ALONE: weather, POWER_ALONE: power}

    def from_level(level: np.ndarray) -> Regressors:
        room = np.log(_room(level))
        level = np.minimum(level, highest_level)
        return {"room": room, "room x near": room * near, "level": level, "level squared": level * level}

    return [
        from_level(level) | clock | from_feeds[state] if state in from_feeds else clock
        for state, level in enumerate(paths)
    ]


def _weighted_sum(coefficients: np.ndarray, regressors: Regressors, names: Names) -> np.ndarray:
    columns = select(regressors, names)
    return np.asarray(sum(weight * column for weight, column in zip(coefficients, columns, strict=True)))


def _errors_and_room(now: Situation) -> tuple[np.ndarray, np.ndarray]:
    """Each (times,), and 0 where the weather's error is unknown."""
    own = now.own
    return np.abs(own.error) * own.error_known, _room((own.power - own.error).clip(0, 1)) * own.error_known


def _recalibration(now: Situation, usual_ratio: float, blind_factor: float = 1) -> np.ndarray:
    """(issues,): a factor that follows recent weeks' errors, as when the fleet or the weather model has changed."""
    errors, room = (now.trailing_sum(series, MEMORY / timedelta(hours=1)) for series in _errors_and_room(now))
    prior = now.steps(_PRIOR_H)
    ratio = ((errors + prior * usual_ratio) / (room + prior) / usual_ratio).clip(*_RATIO_RANGE)
    return ratio**_FOLLOWING_POWER * (1 + (blind_factor - 1) * prior / (room + prior))


@dataclass(frozen=True)
class Spread:
    coefficients: tuple[np.ndarray, ...]
    """(regressors,) for each state."""
    offsets: np.ndarray
    typical: np.ndarray
    """The log of the mean absolute error. It and `offsets` are (states, leads)."""
    usual_error: float
    """The weather's mean absolute error in training."""
    usual_ratio: float
    """The same, over the mean room for error."""
    blind_factor: float = 1.0
    """For when no recent error is known, as with a dead power feed: a bad season's errors over the usual."""
    features: tuple[Names, ...] | None = None
    """The regressors' names, for each state. Models of releases 0.1 and 0.2 have none."""
    highest_level: float = 1.0
    """The regression's trend with the level of power stops here, since training saw little above."""

    def predict(self, now: Situation, paths: np.ndarray) -> np.ndarray:
        """The expected absolute error, (states, leads, issues) like `paths`."""
        names = self.features or released_features.spread(len(now.members) > 0)
        sums = list(
            map(_weighted_sum, self.coefficients, _regressors(now, paths, self.usual_error, self.highest_level), names)
        )
        return self._size(now, sums) * _recalibration(now, self.usual_ratio, self.blind_factor)

    def _size(self, now: Situation, sums: list[np.ndarray]) -> np.ndarray:
        log_size, typical = np.stack(sums) + self.offsets[..., None], self.typical[..., None]
        factor = (log_size - typical).clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)
        return np.exp(typical + uniform_filter1d(factor, now.steps(_SMOOTHING_H) | 1, axis=1, mode="nearest"))


def fit_spread(now: Situation, paths: np.ndarray, errors: np.ndarray, seed: int) -> tuple[Spread, np.ndarray]:
    """A gamma regression for each state, and its output.

    `paths`, `errors` and the output are (states, leads, issues). Errors are out of fold, or NaN to be left out.
    """
    usual_error = max(float(np.abs(now.own.error).sum() / max(now.own.error_known.sum(), 1)), _LEAST_ERROR)
    recent_errors, room = _errors_and_room(now)
    usual_ratio = max(float(recent_errors.sum() / max(room.sum(), 1)), _LEAST_ERROR)
    factor = _recalibration(now, usual_ratio)
    highest_level = float(np.quantile(paths[BOTH], _HIGHEST_QUANTILE))
    regressors, random = _regressors(now, paths, usual_error, highest_level), np.random.default_rng(seed)
    coefficients, sums, (offsets, typical) = [], [], np.zeros((2, N_STATES, now.n_leads), np.float32)
    features = tuple(names_to_fit(named, _RETIRED) for named in regressors)
    for state, (named, names) in enumerate(zip(regressors, features, strict=True)):
        sizes = np.abs(errors[state]) / factor + _LEAST_ERROR
        typical[state] = np.log(_mean_by_lead(sizes))
        known = np.flatnonzero(~np.isnan(sizes))
        lead, issue = np.divmod(np.sort(random.choice(known, min(_TRAINING_CELLS, len(known)))), sizes.shape[1])
        table = np.array([np.broadcast_to(column, sizes.shape)[lead, issue] for column in select(named, names)]).T
        coefficients.append(fit_gamma(table, sizes[lead, issue], lead, _PENALTY).astype(np.float32))
        sums.append(_weighted_sum(coefficients[-1], named, names))
        offsets[state] = np.log(_mean_by_lead(sizes / np.exp(sums[-1])))
    blind_factor = float(max(np.quantile(factor, _BAD_SEASON), 1)) ** (1 / _FOLLOWING_POWER)
    spread = Spread(
        tuple(coefficients), offsets, typical, usual_error, usual_ratio, blind_factor, features, highest_level
    )
    return spread, spread._size(now, sums) * factor


def _mean_by_lead(values: np.ndarray) -> np.ndarray:
    """From (leads, issues) to (leads,). A lead with no value takes the nearest that have one."""
    counts, leads = (~np.isnan(values)).sum(axis=1), np.arange(len(values))
    if not counts.any():
        return np.full(len(values), _UNKNOWN_ERROR)
    return np.interp(leads, leads[counts > 0], np.nansum(values, axis=1)[counts > 0] / counts[counts > 0])
