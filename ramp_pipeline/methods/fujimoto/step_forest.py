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
    """Step numbers."""
    past: np.ndarray
    """Power up to and including the issue time."""
    hourly: np.ndarray
    """The hourly predictor's output at the times of `past`, and then at every lead."""
    step: timedelta


@dataclass(frozen=True)
class StepForest:
    """One forest for all leads. It corrects the hourly path, to which a share of its latest error is added."""

    mean_power: float
    carry: np.ndarray
    """That share, by lead."""
    forest: Forest
    features: Names = released_features.FUJIMOTO_STEP

    def predict(self, inputs: StepInputs) -> np.ndarray:
        """For each issue time, the past with its gaps filled and then the forecast at every lead."""
        rows = _Rows(inputs, self.mean_power)
        correction = predict_rows(self.forest, partial(rows.table, self.features), np.arange(rows.ahead.size))
        return rows.paths(rows.first_guess(self.carry) + correction.reshape(rows.ahead.shape))


def fit_step_forest(
    inputs: StepInputs, measured: np.ndarray, growth: Growth, n_folds: int, seed: int
) -> tuple[StepForest, np.ndarray]:
    """The model, and what `predict` would give out of fold. `measured` is the truth by issue time and lead."""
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
    """The least-squares slope, within 0 to 1, of the error at each lead on the error at the issue time."""
    now = np.where(np.isnan(later_errors), 0, error[:, None]).astype(float)
    slope = np.nansum(now * later_errors, axis=0) / np.maximum((now**2).sum(axis=0), 1e-12)
    return slope.clip(0, 1).astype(np.float32)


def _fade(paths: np.ndarray, rate: float) -> np.ndarray:
    """Fill each NaN with `rate` times the value before it, and a leading one with 0."""
    filled, last = paths.copy(), np.zeros(len(paths), paths.dtype)
    for column in filled.T:
        last = column[:] = np.where(np.isnan(column), rate * last, column)
    return filled


def _bridge(paths: np.ndarray, rate: float) -> np.ndarray:
    """Fill NaN from both sides: a short hole gets their mean, and a long one sags towards 0."""
    values, weights = (_fade(one, rate) + _fade(one[:, ::-1], rate)[:, ::-1] for one in (paths, paths * 0 + 1))
    return values / np.maximum(weights, 1)


class _Rows:
    """A row for each issue time and lead, with every gap in the inputs filled."""

    def __init__(self, inputs: StepInputs, mean_power: float) -> None:
        self.issue, self.step = inputs.issue, inputs.step
        self.n_past = inputs.past.shape[1]
        self.has_weather = ~np.isnan(inputs.hourly)
        self.hourly = mean_power + _bridge(inputs.hourly - mean_power, 0.5 ** (self.step / _WEATHER_HALF_LIFE))
        self.ahead = self.hourly[:, self.n_past :]
        errors = _fade(inputs.past - self.hourly[:, : self.n_past], 0.5 ** (self.step / _ERROR_HALF_LIFE))
        self.error = errors[:, -1]
        self.past = np.where(np.isnan(inputs.past), (self.hourly[:, : self.n_past] + errors).clip(0, 1), inputs.past)
        lags = self.past[:, :: -max(_FINEST_LAG // self.step, 1)]
        self.by_issue = {
            "last reading": lags[:, 0],
            "earlier readings less the last": lags[:, 1:] - lags[:, :1],
            "last error": self.error,
            "mean error": errors.cumsum(axis=1)[:, -1] / self.n_past,
            "last reading is missing": np.isnan(inputs.past[:, -1]),
        }

    def first_guess(self, carry: np.ndarray) -> np.ndarray:
        return self.ahead + self.error[:, None] * carry

    def paths(self, ahead: np.ndarray) -> np.ndarray:
        return np.hstack([self.past, ahead.clip(0, 1)])

    def table(self, names: Names, rows: np.ndarray) -> np.ndarray:
        return table_of(self.features(rows), names).astype(np.float32)

    def features(self, rows: np.ndarray) -> Features:
        line, lead = np.divmod(rows, self.ahead.shape[1])
        column = self.n_past + lead
        level = self.hourly[line, column]
        neighbours = (column[:, None] + _NEIGHBOUR_HOURS * (_HOUR // self.step)).clip(0, self.hourly.shape[1] - 1)
        around = self.hourly[line[:, None], neighbours] - level[:, None]
        return {
            "lead": lead,
            "hour": hour_of_day(self.issue[line] + lead + 1, self.step),
            "has weather": self.has_weather[line, column],
            "level": level,
            "sum of the path's changes": around.cumsum(axis=1)[:, -1],
            **{f"path {hours:+} h": change for hours, change in zip(_NEIGHBOUR_HOURS, around.T, strict=True)},
            **{name: values[line] for name, values in self.by_issue.items()},
        }
