"""Find measurements that pose as a weather forecast. Such a source predicts power too well to be true.

Month by month, power is regressed on the source's variables. The regression's error is compared with that of
persistence, which predicts that power stays as it was up to an hour before. No real forecast that is hours old comes
near that.

The arrays in this module have a row for each step of the project's grid. A weather variable is NaN on the rows between
its valid times, and `days` holds each row's day of the month.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

LEAD = timedelta(hours=6)
"""A source is tested on the values that were known at least this long before their valid time."""
LEAST_RATIO = 0.5
"""No real forecast's error is under this share of persistence's. `persistence_steps` says how far ahead that looks."""
_LONGEST_PERSISTENCE = timedelta(hours=1)
_MIN_DAYS = 7
_MAX_SHIFT = timedelta(hours=3)
_MAX_SPACING = timedelta(hours=6)
_MAX_VARIABLES = 12
_CURVE_SEGMENTS = 8


@dataclass(frozen=True)
class Leak:
    """How well a source predicts one month's power. Errors are mean absolute errors, as fractions of capacity."""

    month: str
    variable: str
    """The variable that correlates most with power."""
    lead: timedelta
    error: float
    persistence_error: float
    persistence_lead: timedelta = _LONGEST_PERSISTENCE


def find_leak(measured: pd.Series, runs: pd.DataFrame, delay: timedelta, step: timedelta) -> Leak | None:
    """Return the first month's fit in which `runs` predict power implausibly well, or None if there is none.

    `measured` is power as a fraction of capacity, on the grid of `step`. `runs` has `issue_time`, `valid_time` and the
    source's variables, and each run is known `delay` after its issue time. A source that does not reach `LEAD` is
    tested at its longest lead.
    """
    for fit in monthly_fits(measured, runs, delay, step):
        if fit.error < LEAST_RATIO * fit.persistence_error:
            return fit
    return None


def monthly_fits(measured: pd.Series, runs: pd.DataFrame, delay: timedelta, step: timedelta) -> Iterator[Leak]:
    """Yield every fit that has enough days, whether or not it is suspect. The arguments are those of `find_leak`."""
    if runs.empty:
        return
    leads = runs["valid_time"] - runs["issue_time"] - delay
    lead = min(LEAD, leads.max())
    if lead < step:
        return
    weather = newest_on_grid(runs[leads >= lead], measured.index, step)
    for month, rows in measured.groupby(month_of_interval(measured.index)).indices.items():
        yield from _fit_month(str(month), measured.iloc[rows], weather.iloc[rows], lead, step)


def _fit_month(
    month: str, measured: pd.Series, weather: pd.DataFrame, lead: timedelta, step: timedelta
) -> Iterator[Leak]:
    """Yield one month's fits: one for each way in which a copy of the measurements might have been averaged."""
    values = weather.to_numpy(float, na_value=np.nan)
    power = measured.to_numpy(float)
    days = pd.DatetimeIndex(measured.index).day.to_numpy()
    best_columns = rank_variables(values, power, days)
    if not best_columns:
        return
    variables = values[:, best_columns]
    best_name = str(weather.columns[best_columns[0]])
    spacing = min(usual_spacing(variables[:, 0]), max(_MAX_SPACING // step, 1))
    steps_ahead = persistence_steps(spacing, lead, step)

    # A copy may hold single readings, or their means from one valid time to the next.
    for width in sorted({1, steps_ahead, spacing}):
        target = _aligned(trailing_mean(power, width), variables[:, 0], spacing, step)
        persistence_errors = target - shifted(target, steps_ahead)
        is_scored = ~np.isnan(variables[:, 0]) & ~np.isnan(persistence_errors)
        if not _has_enough_days(days[is_scored]):
            continue
        features = _regression_features(variables, is_scored, spacing)
        predicted = predict_alternate_days(features, target[is_scored], days[is_scored]).clip(0, 1)
        error = float(np.abs(predicted - target[is_scored]).mean())
        persistence_error = float(np.abs(persistence_errors[is_scored]).mean())
        yield Leak(month, best_name, lead, error, persistence_error, steps_ahead * step)


def _aligned(power: np.ndarray, variable: np.ndarray, spacing: int, step: timedelta) -> np.ndarray:
    """Shift `power` to where it best matches `variable`.

    A copy of the measurements may be on another clock, and its stamps may mark the other edge of each interval.
    """
    reach = _MAX_SHIFT // step + spacing - 1
    return shifted(power, best_shift(variable, power, reach))


def _regression_features(variables: np.ndarray, is_scored: np.ndarray, spacing: int) -> np.ndarray:
    """Return the features of the scored rows. `variables` has the shape (steps, variables), with the best first.

    The best variable enters as a curve, and with its values before and after. Each of the others enters as a line.
    """
    best = variables[:, 0]
    curve = curve_basis(best[is_scored])
    before_and_after = neighbours(best, spacing)[is_scored]
    others = filled_with_means(variables[:, 1:])[is_scored]
    return np.column_stack([curve, before_and_after, others])


def newest_on_grid(runs: pd.DataFrame, grid: pd.Index, step: timedelta) -> pd.DataFrame:
    """Return the variables on `grid`. Each valid time comes from its newest run, and those in one step are averaged."""
    newest = runs.drop_duplicates("valid_time", keep="last")
    step_ends = newest["valid_time"].dt.ceil(step)
    return newest.drop(columns=["issue_time", "valid_time"]).groupby(step_ends).mean().reindex(grid)


def rank_variables(values: np.ndarray, power: np.ndarray, days: np.ndarray) -> list[int]:
    """Return the positions of the columns of `values` that correlate most with `power`, the best first.

    `values` has the shape (steps, variables). A column that is constant, or known on too few days, is left out.
    """
    strengths = np.array([correlation_size(column, power) for column in values.T])
    is_known = ~np.isnan(values) & ~np.isnan(power)[:, None]
    usable = []
    for column in np.argsort(-strengths, kind="stable"):
        if strengths[column] >= 0 and _has_enough_days(days[is_known[:, column]]):
            usable.append(int(column))
    return usable[:_MAX_VARIABLES]


def _has_enough_days(days: np.ndarray) -> bool:
    return len(np.unique(days)) >= _MIN_DAYS


def correlation_size(first: np.ndarray, second: np.ndarray) -> float:
    """Return the absolute correlation of two series where both are known, or -1 if either is constant there."""
    both_known = ~np.isnan(first + second)
    first = first[both_known]
    second = second[both_known]
    if not both_known.any() or np.ptp(first) == 0 or np.ptp(second) == 0:
        return -1
    first = first - first.mean()
    second = second - second.mean()
    return float(abs(first @ second) / np.sqrt((first @ first) * (second @ second)))


def usual_spacing(variable: np.ndarray) -> int:
    """Return the median number of steps from one known value of `variable` to the next."""
    known_rows = np.flatnonzero(~np.isnan(variable))
    return int(np.median(np.diff(known_rows)))


def persistence_steps(spacing: int, lead: timedelta, step: timedelta) -> int:
    """Return how many steps ahead persistence is scored: the weather's `spacing`, but at most an hour and `lead`.

    Power moves so little in five minutes that even measured hourly wind could not halve that error. Over three hours
    it moves so much that an honest forecast could.
    """
    return max(1, min(spacing, _LONGEST_PERSISTENCE // step, lead // step))


def trailing_mean(power: np.ndarray, width: int) -> np.ndarray:
    """Return, for each step, the mean of the known readings among the last `width`."""
    return power if width == 1 else pd.Series(power).rolling(width, min_periods=1).mean().to_numpy()


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """Return, for each row, the value `steps` rows before it, or NaN if that lies past either end."""
    padded = np.pad(values, 1, constant_values=np.nan)
    positions = np.arange(1, len(values) + 1) - steps
    return padded.take(positions, mode="clip")


def best_shift(variable: np.ndarray, power: np.ndarray, reach: int) -> int:
    """Return the shift of `power`, up to `reach` steps either way, at which it correlates most with `variable`."""
    shifts = sorted(range(-reach, reach + 1), key=abs)  # so that the smallest wins a tie
    return max(shifts, key=lambda steps: correlation_size(variable, shifted(power, steps)))


def curve_basis(variable: np.ndarray) -> np.ndarray:
    """Return the columns on which a linear fit gives a piecewise-linear curve in `variable`.

    They are a constant, the variable, and its excess over each knot. The knots lie at evenly spaced quantiles.
    """
    knots = np.quantile(variable, np.arange(1, _CURVE_SEGMENTS) / _CURVE_SEGMENTS)
    excess_over_knots = np.maximum(variable[:, None] - knots, 0)
    return np.column_stack([np.ones(len(variable)), variable, excess_over_knots])


def neighbours(variable: np.ndarray, spacing: int) -> np.ndarray:
    """Return two columns: the values `spacing` steps before and after each row, or else the row's own value."""
    around = np.column_stack([shifted(variable, spacing), shifted(variable, -spacing)])
    return np.where(np.isnan(around), variable[:, None], around)


def filled_with_means(variables: np.ndarray) -> np.ndarray:
    """Return `variables`, of the shape (steps, variables), with each NaN replaced by its column's mean."""
    return np.where(np.isnan(variables), np.nanmean(variables, axis=0), variables)


def predict_alternate_days(features: np.ndarray, power: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Predict `power` out of sample by least squares: even days from a fit on the odd ones, and the other way round."""
    predicted = np.empty(len(power))
    is_even = days % 2 == 0
    for is_test in (is_even, ~is_even):
        coefficients = np.linalg.lstsq(features[~is_test], power[~is_test])[0]
        predicted[is_test] = features[is_test] @ coefficients
    return predicted
