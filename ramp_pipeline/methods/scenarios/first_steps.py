"""Correct the path's first hours, where a linear model loses to persistence because a farm at rest mostly stays there.

path += gain(last reading) x (path - last reading) + coefficient x what cleaning took off the last reading
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.methods.scenarios.feed_states import BOTH, POWER_ALONE
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, select

_LEVELS = (0, 0.03, 0.15, 0.6, 1)  # Tuned, in fractions of capacity: the gain is interpolated between these.
_REACH = timedelta(hours=4)  # Tuned: the correction fades to nothing over this time.
_HUBER_DELTA = 0.02  # Tuned: larger errors count by their size, and not by its square.
_PENALTY = 0.01  # Guard: the ridge penalty, against a weight of about 1 for each row.
_REWEIGHTINGS = 3  # Budget: the iterations of reweighted least squares.
_POWER_STATES = [BOTH, POWER_ALONE]  # Only the states that have a last reading are corrected.


def _regressors(inputs: IssueInputs, paths: np.ndarray, n_leads: int) -> Features:
    """Return the regressors of the first `n_leads` leads, each of shape (states with power, leads, issues)."""
    last_reading = inputs.recent.power[inputs.rows]
    moves = paths[_POWER_STATES, :n_leads] - last_reading
    regressors = {}
    for level, one_hot in zip(_LEVELS, np.eye(len(_LEVELS)), strict=True):
        closeness_to_level = np.interp(last_reading, _LEVELS, one_hot)
        regressors[f"move from a level of {level}"] = moves * closeness_to_level
    regressors["held back"] = np.broadcast_to(inputs.recent.held_back[inputs.rows], moves.shape)
    return regressors


@dataclass(frozen=True)
class FirstSteps:
    """A linear correction to the path at each of the first leads."""

    coefficients: np.ndarray
    """Of shape (states with power, leads, 1, regressors)."""
    features: Names = released_features.FIRST_STEPS

    def apply(self, inputs: IssueInputs, paths: np.ndarray) -> np.ndarray:
        """Return a corrected copy of `paths`, which has shape (states, leads, issues)."""
        n_leads = self.coefficients.shape[1]
        regressors = _regressors(inputs, paths, n_leads)
        table = np.stack(select(regressors, self.features), axis=-1)
        corrected = paths.copy()
        corrected[_POWER_STATES, :n_leads] += (self.coefficients * table).sum(axis=-1)
        return corrected.clip(0, 1)


def fit_first_steps(inputs: IssueInputs, paths: np.ndarray, measured: np.ndarray) -> FirstSteps:
    """Fit the correction to out-of-fold `paths`, by minimising Huber's loss with reweighted least squares.

    `paths` has shape (states, leads, issues). `measured` has shape (leads, issues), and is NaN where unknown.
    """
    elapsed_share = np.arange(_REACH // inputs.step) * (inputs.step / _REACH)
    fading = np.sqrt(1 - elapsed_share)[: inputs.n_leads]
    regressors = _regressors(inputs, paths, len(fading))
    table = np.stack(list(regressors.values()), axis=-1)
    errors = (measured - paths[_POWER_STATES])[:, : len(fading), :, None]
    row_weights = ~np.isnan(errors) * inputs.power_trust[:, None] ** 2
    errors = np.nan_to_num(errors)

    n_regressors = table.shape[-1]
    coefficients = np.zeros((*table.shape[:2], n_regressors, 1))
    for _ in range(_REWEIGHTINGS):
        residuals = np.abs(errors - table @ coefficients)
        weights = row_weights / np.maximum(residuals / _HUBER_DELTA, 1)
        weighted = (table * weights).swapaxes(-1, -2)
        coefficients = np.linalg.solve(weighted @ table + _PENALTY * np.eye(n_regressors), weighted @ errors)
    return FirstSteps(coefficients.swapaxes(-1, -2) * fading[:, None, None], tuple(regressors))
