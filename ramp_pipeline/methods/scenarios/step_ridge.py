"""Predict the path ahead, with a ridge regression for each lead and each feed state.

    path[state, lead] = first guess + coefficients[state, lead] . regressors[lead]

The first guess is the weather's path, or the mean power in the states without weather. See `step_regressors`.
"""

from dataclasses import dataclass
from datetime import timedelta
from math import ceil

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.errors import CannotFit
from ramp_pipeline.learners.ridge import cross_fit_ridge, time_blocks
from ramp_pipeline.methods.scenarios.feed_states import BOTH, NEITHER, POWER_ALONE, WEATHER_ALONE
from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs
from ramp_pipeline.methods.scenarios.step_regressors import StepRegressors
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Names

# Tuned: the ridge penalty at the first lead, its growth with the lead, and its limit, against a weight of 1 for each
# row. Errors at long leads last for hours, so there the rows hold less information than their number suggests.
_PENALTY = 0.03
_PENALTY_PER_HOUR = 0.25
_MAX_PENALTY = 2.5
# Tuned: a row's weight is its trust in the weather to this power. Values that are held past a run's end would
# otherwise teach the fit to distrust fresh ones.
_TRUST_EXPONENT = 16
_LEAST_WEIGHT = 0.05  # Guard: the weight of a row with stale power. A gappy history may have no others at long leads.
_MIN_WEATHER_ROWS = 50  # Guard: a lead with fewer rows that have weather uses no weather.
_MIN_MEASURED_SHARE = 0.4  # Guard: a lead needs this share of the best lead's measurements to get its own model.
_POOLED_SHARE = 0.4  # Tuned: a lead's coefficients are averaged over the leads that are within this share of it.
_ROWS_AT_ONCE = 30_000  # Budget: the pairs of a lead and an issue time in one batch.


def _lead_batches(inputs: IssueInputs) -> list[np.ndarray]:
    """Split the leads into batches, so that the table of regressors stays small."""
    leads_per_batch = max(_ROWS_AT_ONCE // len(inputs.rows), 1)
    n_batches = ceil(inputs.n_leads / leads_per_batch)
    return np.array_split(np.arange(1, inputs.n_leads + 1), n_batches)


@dataclass(frozen=True)
class StepRidge:
    """The fitted ridge regressions of one target."""

    coefficients: np.ndarray
    """Of shape (states, leads, regressors). A regressor that a state may not use has 0."""
    has_weather: np.ndarray
    """For each lead, whether training saw enough weather there to use it."""
    mean_power: float
    features: Names | None = None
    """The regressors' names. Models of releases 0.1 and 0.2 have none."""

    def predict(self, inputs: IssueInputs) -> np.ndarray:
        """Return each state's expected power, of shape (states, leads, issues)."""
        regressors = StepRegressors(inputs, self.mean_power)
        has_members = len(inputs.members) > 0
        names = self.features or released_features.step_ridge(inputs.step, len(inputs.peer_power), has_members)
        parts = []
        for leads in _lead_batches(inputs):
            table = regressors.table(leads, names).values.astype(float)
            corrections = self.coefficients[:, leads - 1].swapaxes(0, 1) @ table
            parts.append((regressors.first_guess(leads) + corrections.swapaxes(0, 1)).astype(np.float32))
        return np.concatenate(parts, axis=1).clip(0, 1)


def fit_step_ridge(inputs: IssueInputs, measured: np.ndarray, options: FitOptions) -> tuple[StepRidge, np.ndarray]:
    """Fit the regressions, and return them with their out-of-fold paths, of shape (states, leads, issues).

    `measured` is the power that followed each issue time, of shape (leads, issues), and NaN where unknown.
    """
    if np.isnan(measured).all():
        raise CannotFit("No reading follows any of the issue times that it learns from. Add power history.")
    mean_power = float(np.nanmean(measured))
    regressors = StepRegressors(inputs, mean_power)
    names = regressors.names_to_fit()
    blocks = time_blocks(inputs.issue_steps, ~np.isnan(measured).all(axis=0), options.folds, options.gap)
    recency = options.recency(inputs.issue_steps, inputs.step)
    weights = recency * np.maximum(inputs.power_trust**2, _LEAST_WEIGHT)

    def fit_batch(leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return these leads' coefficients and out-of-fold paths, with the four states on the first axis."""
        table = regressors.table(leads, names)
        first_guess = regressors.first_guess(leads)
        targets = measured[leads - 1]
        penalty_growth = _PENALTY_PER_HOUR * (leads - 1) * (inputs.step / timedelta(hours=1))
        penalty = np.minimum(_PENALTY + penalty_growth, _MAX_PENALTY)[:, None]

        # The two states with weather correct the weather's path.
        weather_coefficients, weather_corrections = cross_fit_ridge(
            table.values,
            targets - first_guess[BOTH],
            weights * inputs.weather_trust[leads - 1] ** _TRUST_EXPONENT,
            blocks,
            penalty * table.penalty_factors,
            table.allowed[[BOTH, WEATHER_ALONE]],
            table.prior,
        )
        # The two without correct the mean power. Their regressors come first, so the rest are cut off for speed.
        n_used = table.allowed[POWER_ALONE].sum()
        allowed = table.allowed[[POWER_ALONE, NEITHER], :n_used]
        other_coefficients, other_corrections = cross_fit_ridge(
            table.values[:, :n_used], targets - mean_power, weights, blocks, penalty, allowed
        )
        other_coefficients = np.pad(other_coefficients, [(0, 0), (0, 0), (0, len(names) - n_used)])
        corrections = np.concatenate([weather_corrections, other_corrections])
        return np.concatenate([weather_coefficients, other_coefficients]), first_guess + corrections

    batches = Parallel(prefer="threads")(delayed(fit_batch)(leads) for leads in _lead_batches(inputs))
    coefficients = np.concatenate([batch_coefficients for batch_coefficients, _ in batches], axis=1)
    out_of_fold = np.concatenate([batch_paths for _, batch_paths in batches], axis=1).clip(0, 1)
    has_weather = (inputs.weather_trust**2 * ~np.isnan(measured)).sum(axis=1) >= _MIN_WEATHER_ROWS

    # In a history of short stretches the long leads have few rows or none. They take the nearest good lead's model.
    is_good = well_measured(measured)
    good_leads = np.flatnonzero(is_good)
    distances = np.abs(np.arange(inputs.n_leads)[:, None] - good_leads)
    nearest_good = good_leads[distances.argmin(axis=1)]
    has_weather = has_weather[nearest_good]
    model = StepRidge(_smoothed(coefficients[:, nearest_good], has_weather), has_weather, mean_power, names)
    if not is_good.all():
        out_of_fold[:, ~is_good] = model.predict(inputs)[:, ~is_good]
    return model, out_of_fold


def _smoothed(coefficients: np.ndarray, has_weather: np.ndarray) -> np.ndarray:
    """Average each lead's coefficients with those of nearby leads, never mixing leads with and without weather."""
    leads = np.arange(1, len(has_weather) + 1)
    is_near = np.abs(leads - leads[:, None]) <= _POOLED_SHARE * leads[:, None]
    is_pooled = is_near & (has_weather == has_weather[:, None])
    averaging = is_pooled / is_pooled.sum(axis=1, keepdims=True)
    return averaging @ coefficients


def well_measured(measured: np.ndarray) -> np.ndarray:
    """Return, for each lead, whether `measured`, of shape (leads, issues), has enough values there to learn from."""
    counts = (~np.isnan(measured)).sum(axis=1)
    return counts >= _MIN_MEASURED_SHARE * counts.max()
