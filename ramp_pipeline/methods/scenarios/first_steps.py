"""Mend the path's first hours, where a linear model loses to persistence: a farm at rest mostly stays there.

path += (path - last reading) x a gain by the level of that reading + a share of what cleaning held back
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.methods.scenarios.feed_states import BOTH, POWER_ALONE
from ramp_pipeline.methods.scenarios.situation import Situation
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, select

_LEVELS = (0, 0.03, 0.15, 0.6, 1)  # Tuned, in fractions of capacity: the gain is interpolated between these.
_REACH = timedelta(hours=4)  # Tuned: the mending fades to nothing over this time.
_SMALL_ERROR = 0.02  # Tuned: larger errors count by their size, and not by its square.
_PENALTY = 0.01  # Guard: against a weight of about 1 for each row.
_REWEIGHTINGS = 3  # Budget.
_STATES = [BOTH, POWER_ALONE]


def _regressors(now: Situation, paths: np.ndarray, n_leads: int) -> Features:
    """Each (states, leads, issues), for the states that have power."""
    last, held = now.own.power[now.rows], now.own.held_back[now.rows]
    moves = paths[_STATES, :n_leads] - last
    regressors = {
        f"move from a level of {level}": moves * np.interp(last, _LEVELS, unit)
        for level, unit in zip(_LEVELS, np.eye(len(_LEVELS)), strict=True)
    }
    return regressors | {"held back": np.broadcast_to(held, moves.shape)}


@dataclass(frozen=True)
class FirstSteps:
    coefficients: np.ndarray
    """(states, leads, 1, regressors)."""
    features: Names = released_features.FIRST_STEPS

    def mend(self, now: Situation, paths: np.ndarray) -> np.ndarray:
        """`paths` and the result are (states, leads, issues)."""
        mended, n_leads = paths.copy(), self.coefficients.shape[1]
        table = np.stack(select(_regressors(now, paths, n_leads), self.features), axis=-1)
        mended[_STATES, :n_leads] += (self.coefficients * table).sum(axis=-1)
        return mended.clip(0, 1)


def fit_first_steps(now: Situation, paths: np.ndarray, measured: np.ndarray) -> FirstSteps:
    """From out-of-fold `paths`, by reweighted least squares. `measured` is (leads, issues)."""
    fading = np.sqrt(1 - np.arange(_REACH // now.step) * (now.step / _REACH))[: now.n_leads]
    regressors = _regressors(now, paths, len(fading))
    table = np.stack(list(regressors.values()), axis=-1)
    errors = (measured - paths[_STATES])[:, : len(fading), :, None]
    usable, errors = ~np.isnan(errors) * now.power_trust[:, None] ** 2, np.nan_to_num(errors)
    solved = np.zeros((*table.shape[:2], table.shape[-1], 1))
    for _ in range(_REWEIGHTINGS):
        weighted = (table * (usable / np.maximum(np.abs(errors - table @ solved) / _SMALL_ERROR, 1))).swapaxes(-1, -2)
        solved = np.linalg.solve(weighted @ table + _PENALTY * np.eye(table.shape[-1]), weighted @ errors)
    return FirstSteps(solved.swapaxes(-1, -2) * fading[:, None, None], tuple(regressors))
