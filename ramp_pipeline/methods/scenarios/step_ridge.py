"""The path ahead: a ridge regression for each lead, in each state of the feeds.

path[state, lead] = first guess + coefficients[state, lead] . regressors[lead]
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.errors import CannotFit
from ramp_pipeline.learners.ridge import cross_fit_ridge, time_blocks
from ramp_pipeline.methods.scenarios.feed_states import BOTH, POWER_ALONE
from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.situation import Situation
from ramp_pipeline.methods.scenarios.step_regressors import StepRegressors
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Names

# Tuned: the ridge penalty, against a weight of 1 for each row. Errors at long leads last for hours, so there the rows
# hold less than their number suggests.
_PENALTY, _PENALTY_PER_HOUR, _MAX_PENALTY = 0.03, 0.25, 2.5
_TRUST_POWER = 16  # Tuned: a value that is held past a run's end would teach the fit to distrust fresh ones.
_LEAST_WEIGHT = 0.05  # Guard: of a row with stale power, since a history with gaps may have no other at long leads.
_MIN_WEATHER_ROWS = 50  # Guard: a lead with fewer uses no weather.
_SOUND_SHARE = 0.4  # Guard: a lead with less of the best lead's measurements borrows a model.
_POOLED_SHARE = 0.4  # Tuned: a lead's coefficients are the mean of those within this share of it.
_CELLS_AT_ONCE = 30_000  # Budget: leads by issue times.


def _lead_batches(now: Situation) -> list[np.ndarray]:
    return np.array_split(np.arange(1, now.n_leads + 1), -(-now.n_leads // max(_CELLS_AT_ONCE // len(now.rows), 1)))


@dataclass(frozen=True)
class StepRidge:
    coefficients: np.ndarray
    """(states, leads, regressors)."""
    has_weather: np.ndarray
    """(leads,): whether training saw enough weather there to use it."""
    mean_power: float
    features: Names | None = None
    """The regressors' names. Models of releases 0.1 and 0.2 have none."""

    def predict(self, now: Situation) -> np.ndarray:
        """Power, (states, leads, issues)."""
        regressors, parts = StepRegressors(now, self.mean_power), []
        names = self.features or released_features.step_ridge(now.step, len(now.peer_power), len(now.members) > 0)
        for leads in _lead_batches(now):
            table = regressors.table(leads, names).values.astype(float)
            corrections = self.coefficients[:, leads - 1].swapaxes(0, 1) @ table
            parts.append((regressors.first_guess(leads) + corrections.swapaxes(0, 1)).astype(np.float32))
        return np.concatenate(parts, axis=1).clip(0, 1)


def fit_step_ridge(now: Situation, measured: np.ndarray, learning: Learning) -> tuple[StepRidge, np.ndarray]:
    """The model and its out-of-fold paths, (states, leads, issues). `measured` is (leads, issues)."""
    if np.isnan(measured).all():
        raise CannotFit("No reading follows any of the issue times that it learns from. Add power history.")
    mean_power = float(np.nanmean(measured))
    regressors = StepRegressors(now, mean_power)
    names = regressors.names_to_fit()
    blocks = time_blocks(now.issue_steps, ~np.isnan(measured).all(axis=0), learning.folds, learning.gap)
    recency = learning.recency(now.issue_steps, now.step)
    weights = recency * np.maximum(now.power_trust**2, _LEAST_WEIGHT)

    def fit(leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table, allowed, caution, prior = regressors.table(leads, names)
        guess, ahead = regressors.first_guess(leads), measured[leads - 1]
        penalty = np.minimum(_PENALTY + _PENALTY_PER_HOUR * (leads - 1) * (now.step / timedelta(hours=1)), _MAX_PENALTY)
        penalty = penalty[:, None]
        sighted = cross_fit_ridge(
            table,
            ahead - guess[BOTH],
            weights * now.weather_trust[leads - 1] ** _TRUST_POWER,
            blocks,
            penalty * caution,
            allowed[:2],
            prior,
        )
        width = allowed[POWER_ALONE].sum()
        blind = cross_fit_ridge(table[:, :width], ahead - mean_power, weights, blocks, penalty, allowed[2:, :width])
        padded = np.pad(blind[0], [(0, 0), (0, 0), (0, table.shape[1] - width)])
        return np.concatenate([sighted[0], padded]), guess + np.concatenate([sighted[1], blind[1]])

    coefficients, paths = zip(*Parallel(prefer="threads")(map(delayed(fit), _lead_batches(now))), strict=True)
    has_weather = (now.weather_trust**2 * ~np.isnan(measured)).sum(axis=1) >= _MIN_WEATHER_ROWS
    out_of_fold, sound = np.concatenate(paths, axis=1).clip(0, 1), well_measured(measured)
    # In a history of short stretches the long leads have few rows or none. They take the nearest sound lead's model.
    lender = np.flatnonzero(sound)[np.abs(np.arange(now.n_leads)[:, None] - np.flatnonzero(sound)).argmin(axis=1)]
    smoothed = _smoothed(np.concatenate(coefficients, axis=1)[:, lender], has_weather[lender])
    model = StepRidge(smoothed, has_weather[lender], mean_power, names)
    if not sound.all():
        out_of_fold[:, ~sound] = model.predict(now)[:, ~sound]
    return model, out_of_fold


def _smoothed(coefficients: np.ndarray, has_weather: np.ndarray) -> np.ndarray:
    leads = np.arange(1, len(has_weather) + 1)
    is_near = (np.abs(leads - leads[:, None]) <= _POOLED_SHARE * leads[:, None]) & (has_weather == has_weather[:, None])
    return is_near / is_near.sum(axis=1, keepdims=True) @ coefficients


def well_measured(measured: np.ndarray) -> np.ndarray:
    """(leads,): whether it has enough measurements to learn from."""
    counts = (~np.isnan(measured)).sum(axis=1)
    return counts >= _SOUND_SHARE * counts.max()
