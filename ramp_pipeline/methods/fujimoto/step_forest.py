"""The path ahead from recent power and the hourly path: Fujimoto et al.'s second predictor (eq. 2)."""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np

from ramp_pipeline.history.steps import hour_of_day
from ramp_pipeline.learners.cross_fitting import cross_fit, predict_rows
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.forests import Forest, Growth
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, table_of

_HOUR = timedelta(hours=1)
_NEIGHBOUR_HOURS = np.array([-3, -2, -1, 1, 2, 3])
_FINEST_LAG = timedelta(minutes=30)
# Across a gap in the measurements, the hourly path's last known error fades at this rate.
_ERROR_HALF_LIFE = timedelta(hours=3)
# Where the weather ends, the path drifts to the mean: slowly, because a jump would look like a ramp.
_WEATHER_HALF_LIFE = timedelta(hours=18)


@dataclass(frozen=True)
class StepInputs:
    """What is known at each issue time. Any of it may be NaN."""

    issue: np.ndarray
    """The issue times as step numbers."""
    past: np.ndarray
    """Power up to and including the issue time, of shape (issue times, past steps)."""
    hourly: np.ndarray
    """The hourly predictor's output at the times of `past` and then at every lead."""
    step: timedelta


@dataclass(frozen=True)
class StepForest:
    """The step predictor: one forest for all leads, which corrects a first guess.

    The first guess is the hourly path, plus a share of that path's error at the issue time.
    """

    mean_power: float
    carry: np.ndarray
    """The share of the error at the issue time that is carried to each lead."""
    forest: Forest
    features: Names = released_features.FUJIMOTO_STEP

    def predict(self, inputs: StepInputs) -> np.ndarray:
        """Return, for each issue time, the past with its gaps filled and then the forecast at every lead."""
        rows = _Rows(inputs, self.mean_power)
        correction = predict_rows(self.forest, partial(rows.table, self.features), np.arange(rows.ahead.size))
        return rows.paths(rows.first_guess(self.carry) + correction.reshape(rows.ahead.shape))


def fit_step_forest(
    inputs: StepInputs, measured: np.ndarray, growth: Growth, n_folds: int, seed: int
) -> tuple[StepForest, np.ndarray]:
    """Fit the forest, and return it with what `predict` would give out of fold.

    `measured` is the power that followed, of shape (issue times, leads), and NaN where unknown.
    """
    known = ~np.isnan(measured)
    n_leads = measured.shape[1]
    mean_power = float(measured[known].mean()) if known.any() else 0.0
    rows = _Rows(inputs, mean_power)
    carry = _fit_carry(rows.error, measured - rows.ahead)
    guess = rows.first_guess(carry)
    folds = blocked_folds(np.repeat(inputs.issue, n_leads), known.ravel(), n_folds, gap=n_leads)
    names = tuple(rows.features(np.arange(0)))
    forest, correction = cross_fit(partial(rows.table, names), (measured - guess).ravel(), folds, growth, seed)
    return StepForest(mean_power, carry, forest, names), rows.paths(guess + correction.reshape(guess.shape))


def _fit_carry(error: np.ndarray, later_errors: np.ndarray) -> np.ndarray:
    """Return the least-squares slope of each lead's error on the error at the issue time, clipped to 0 to 1."""
    issue_error = np.where(np.isnan(later_errors), 0, error[:, None]).astype(float)
    slope = np.nansum(issue_error * later_errors, axis=0) / np.maximum((issue_error**2).sum(axis=0), 1e-12)
    return slope.clip(0, 1).astype(np.float32)


def _fill_forward(paths: np.ndarray, rate: float) -> np.ndarray:
    """Fill each NaN with `rate` times the value before it, and a leading one with 0."""
    filled = paths.copy()
    last = np.zeros(len(paths), paths.dtype)
    for column in filled.T:
        last = np.where(np.isnan(column), rate * last, column)
        column[:] = last
    return filled


def _fill_both_ways(paths: np.ndarray, rate: float) -> np.ndarray:
    """Fill each gap from both of its sides. A short gap gets their mean, and a long one decays toward 0."""

    def from_both_sides(values: np.ndarray) -> np.ndarray:
        return _fill_forward(values, rate) + _fill_forward(values[:, ::-1], rate)[:, ::-1]

    ones_with_gaps = paths * 0 + 1
    return from_both_sides(paths) / np.maximum(from_both_sides(ones_with_gaps), 1)


class _Rows:
    """The forest's rows, one for each issue time and lead, with every gap in the inputs filled."""

    def __init__(self, inputs: StepInputs, mean_power: float) -> None:
        self.issue = inputs.issue
        self.step = inputs.step
        self.n_past = inputs.past.shape[1]
        self.has_weather = ~np.isnan(inputs.hourly)
        weather_decay = 0.5 ** (self.step / _WEATHER_HALF_LIFE)
        self.hourly = mean_power + _fill_both_ways(inputs.hourly - mean_power, weather_decay)
        self.ahead = self.hourly[:, self.n_past :]

        hourly_past = self.hourly[:, : self.n_past]
        error_decay = 0.5 ** (self.step / _ERROR_HALF_LIFE)
        errors = _fill_forward(inputs.past - hourly_past, error_decay)
        self.error = errors[:, -1]
        self.past = np.where(np.isnan(inputs.past), (hourly_past + errors).clip(0, 1), inputs.past)
        lag_stride = max(_FINEST_LAG // self.step, 1)
        lags = self.past[:, ::-lag_stride]  # the newest first
        # Sums are taken with `cumsum`, which adds in one order, so that a row does not depend on the rows beside it.
        self.by_issue = {
            "last reading": lags[:, 0],
            "earlier readings less the last": lags[:, 1:] - lags[:, :1],
            "last error": self.error,
            "mean error": errors.cumsum(axis=1)[:, -1] / self.n_past,
            "last reading is missing": np.isnan(inputs.past[:, -1]),
        }

    def first_guess(self, carry: np.ndarray) -> np.ndarray:
        """Return the hourly path plus the carried error, of shape (issue times, leads)."""
        return self.ahead + self.error[:, None] * carry

    def paths(self, ahead: np.ndarray) -> np.ndarray:
        """Return the filled past with the forecast `ahead` appended."""
        return np.hstack([self.past, ahead.clip(0, 1)])

    def table(self, names: Names, rows: np.ndarray) -> np.ndarray:
        """Return the named features of these rows, of shape (rows, columns)."""
        return table_of(self.features(rows), names).astype(np.float32)

    def features(self, rows: np.ndarray) -> Features:
        issue_row, lead = np.divmod(rows, self.ahead.shape[1])
        column = self.n_past + lead
        level = self.hourly[issue_row, column]
        nearby_columns = (column[:, None] + _NEIGHBOUR_HOURS * (_HOUR // self.step)).clip(0, self.hourly.shape[1] - 1)
        changes = self.hourly[issue_row[:, None], nearby_columns] - level[:, None]
        return {
            "lead": lead,
            "hour": hour_of_day(self.issue[issue_row] + lead + 1, self.step),
            "has weather": self.has_weather[issue_row, column],
            "level": level,
            "sum of the path's changes": changes.cumsum(axis=1)[:, -1],
            **{f"path {hours:+} h": change for hours, change in zip(_NEIGHBOUR_HOURS, changes.T, strict=True)},
            **{name: values[issue_row] for name, values in self.by_issue.items()},
        }
