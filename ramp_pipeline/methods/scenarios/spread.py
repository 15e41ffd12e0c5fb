"""How large an error to expect, from the level of power, the weather's unrest and the recent errors."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.situation import MEMORY, Situation
from ramp_pipeline.methods.scenarios.step_ridge import BOTH, N_STATES, POWER_ALONE, WEATHER_ALONE

_FLOOR = 0.002
_TRAINING_CELLS = 20_000
_PENALTY = 20.0
_ITERATIONS = 8
_FOLLOWING, _PRIOR_HOURS = 0.6, 64
_SMOOTHING_HOURS = 5
_NEAR = timedelta(hours=3)
# The regression is not trusted to move a lead's typical error by more than e to this power.
_MAX_LOG_FACTOR = 2.5


def _columns(now: Situation, paths: np.ndarray, usual_error: float) -> list[list[np.ndarray]]:
    """For each state: regressors for the log of the error's size, each broadcasting to leads by issue times."""
    leads, own = np.arange(1, now.n_leads + 1), now.own
    near = np.exp(-leads * (now.step / _NEAR), dtype=np.float32)[:, None]
    path = now.at(now.newest, leads)
    clock = daily_wave(now.issue_steps + leads[:, None], now.step)

    def size(values: np.ndarray, floor: float) -> np.ndarray:
        return np.log(np.abs(values) / floor + 1)

    changes = np.abs(np.diff(own.power, prepend=own.power[:1]))
    unrest = size(now.trailing_sum(changes, 3) / 3, 0.02)
    power = [unrest * near, size(now.trailing_sum(changes, 24) / 24, 0.02)]
    slope = size(now.at(now.newest, leads, 2) - now.at(now.newest, leads, -2), 0.1)
    weather = [
        slope,
        slope * near,
        size(now.at(now.previous, leads) - path, 0.05),
        size(now.at(now.peers, leads) - path, 0.1),
        now.at(now.run_lead_h, leads).clip(0, 96) / 24 * (1 - near),
    ]
    both = [
        np.log(now.trailing_mean(np.abs(own.error), own.error_known, hours, usual_error) / usual_error + 0.1)
        for hours in (24, 336)
    ]
    both.append(size(own.error[now.rows], 0.05) * near)
    columns = []
    for state, level in enumerate(paths):
        room = np.log(_room(level))
        feeds = {BOTH: power + weather + both, WEATHER_ALONE: weather, POWER_ALONE: power}.get(state, [])
        columns.append([room, room * near, level, level * level, *clock, *feeds] if feeds else clock)
    return columns


def _room(power: np.ndarray) -> np.ndarray:
    """Errors are smallest near zero and full output."""
    return 0.05 + np.sqrt(power * (1 - power))


def _errors_and_room(now: Situation) -> tuple[np.ndarray, np.ndarray]:
    own = now.own
    return np.abs(own.error) * own.error_known, _room((own.power - own.error).clip(0, 1)) * own.error_known


def _recalibration(now: Situation, usual_ratio: float) -> np.ndarray:
    """A factor that follows the errors of recent weeks, as when the fleet or the weather model has changed."""
    errors, room = (now.trailing_sum(series, MEMORY / timedelta(hours=1)) for series in _errors_and_room(now))
    prior = now.steps(_PRIOR_HOURS)
    return ((errors + prior * usual_ratio) / (room + prior) / usual_ratio).clip(0.3, 3) ** _FOLLOWING


@dataclass(frozen=True)
class Spread:
    """The expected absolute error is `exp(offsets[state, lead] + coefficients[state] . regressors)`."""

    coefficients: tuple[np.ndarray, ...]
    offsets: np.ndarray
    typical: np.ndarray
    usual_error: float
    usual_ratio: float

    def predict(self, now: Situation, paths: np.ndarray) -> np.ndarray:
        """States by leads by issue times, like `paths`."""
        return self._apply(now, _columns(now, paths, self.usual_error)) * _recalibration(now, self.usual_ratio)

    def _apply(self, now: Situation, columns: list[list[np.ndarray]]) -> np.ndarray:
        sums = [
            sum(weight * column for weight, column in zip(*state, strict=True))
            for state in zip(self.coefficients, columns, strict=True)
        ]
        log_size, typical = np.stack(sums) + self.offsets[..., None], self.typical[..., None]
        factor = (log_size - typical).clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)
        # A spread that jumps from lead to lead would itself put ramps into the scenarios.
        return np.exp(typical + uniform_filter1d(factor, now.steps(_SMOOTHING_HOURS) | 1, axis=1, mode="nearest"))


def fit_spread(now: Situation, paths: np.ndarray, errors: np.ndarray, seed: int) -> tuple[Spread, np.ndarray]:
    """A gamma regression for each state, and its output. `errors` are out of fold, and NaN where they do not count."""
    usual_error = max(float(np.abs(now.own.error).sum() / max(now.own.error_known.sum(), 1)), _FLOOR)
    recent_errors, room = _errors_and_room(now)
    usual_ratio = max(float(recent_errors.sum() / max(room.sum(), 1)), _FLOOR)
    factor = _recalibration(now, usual_ratio)
    columns, random = _columns(now, paths, usual_error), np.random.default_rng(seed)
    coefficients, (offsets, typical) = [], np.zeros((2, N_STATES, now.n_leads), np.float32)
    for state in range(N_STATES):
        sizes = np.abs(errors[state]) / factor + _FLOOR
        typical[state] = np.log(_by_lead(sizes))
        known = np.flatnonzero(~np.isnan(sizes))
        lead, row = np.divmod(random.choice(known, min(_TRAINING_CELLS, len(known))), sizes.shape[1])
        table = np.column_stack([np.broadcast_to(column, sizes.shape)[lead, row] for column in columns[state]])
        coefficients.append(_gamma_regression(table, sizes[lead, row], lead).astype(np.float32))
        explained = sum(weight * column for weight, column in zip(coefficients[-1], columns[state], strict=True))
        offsets[state] = np.log(_by_lead(sizes / np.exp(explained)))
    spread = Spread(tuple(coefficients), offsets, typical, usual_error, usual_ratio)
    return spread, spread._apply(now, columns) * factor


def _by_lead(values: np.ndarray) -> np.ndarray:
    """The mean at each lead. A lead with no value takes the nearest that have one."""
    counts, leads = (~np.isnan(values)).sum(axis=1), np.arange(len(values))
    if not counts.any():
        return np.full(len(values), 0.2)
    return np.interp(leads, leads[counts > 0], np.nansum(values, axis=1)[counts > 0] / counts[counts > 0])


def _gamma_regression(table: np.ndarray, sizes: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """Fisher scoring with a log link, and a free intercept for each lead."""
    counts = np.maximum(np.bincount(lead), 1)
    centred = table - np.column_stack([np.bincount(lead, column) / counts for column in table.T])[lead]
    inverse = np.linalg.inv(centred.T @ centred + _PENALTY * np.eye(table.shape[1]))
    coefficients = np.zeros(table.shape[1])
    for _ in range(_ITERATIONS):
        ratio = sizes / np.exp(centred @ coefficients)
        ratio /= (np.bincount(lead, ratio) / counts)[lead]
        coefficients += inverse @ (centred.T @ (np.minimum(ratio, 10) - 1) - _PENALTY * coefficients)
    return coefficients
