"""Tell a forecast from a measurement that poses as one: it is too good to be true.

Month by month, power is regressed on the weather, and the error is set against that of persistence. Below, times are
rows of the step's grid, and a variable is NaN on the rows between its valid times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

LEAD = timedelta(hours=6)
LEAST_RATIO = 0.5
"""No forecast has under this share of persistence's error. See `persistence_steps` for how far ahead that is."""
_LONGEST_PERSISTENCE = timedelta(hours=1)
_MIN_DAYS = 7
_MAX_SHIFT, _MAX_SPACING = timedelta(hours=3), timedelta(hours=6)
_MAX_VARIABLES, _KNOTS = 12, 8


@dataclass(frozen=True)
class Leak:
    """How well a source gives the power in one month. Errors are mean absolute, in fractions of capacity."""

    month: str
    variable: str
    lead: timedelta
    error: float
    persistence_error: float
    persistence_lead: timedelta = _LONGEST_PERSISTENCE


def find_leak(measured: pd.Series, runs: pd.DataFrame, delay: timedelta, step: timedelta) -> Leak | None:
    """The first month in which the runs predict power implausibly well. `measured` is on the grid of `step`.

    A source that does not reach `LEAD` is tried at its longest lead.
    """
    fits = monthly_fits(measured, runs, delay, step)
    return next((fit for fit in fits if fit.error < LEAST_RATIO * fit.persistence_error), None)


def monthly_fits(measured: pd.Series, runs: pd.DataFrame, delay: timedelta, step: timedelta) -> Iterator[Leak]:
    """The errors of every fit that has enough days, whether or not they are suspect."""
    leads = runs["valid_time"] - runs["issue_time"] - delay
    if runs.empty or (lead := min(LEAD, leads.max())) < step:
        return
    weather = newest_on_grid(runs[leads >= lead], measured.index, step)
    values, power = weather.to_numpy(float, na_value=np.nan), measured.to_numpy(float)
    days = measured.index.day.to_numpy()
    for month, rows in measured.groupby(month_of_interval(measured.index)).indices.items():
        if not (ranked := rank_variables(values[rows], power[rows], days[rows])):
            continue
        variables = values[rows][:, ranked]
        spacing = min(usual_spacing(variables[:, 0]), max(_MAX_SPACING // step, 1))
        held = persistence_steps(spacing, lead, step)
        # A copy of the measurements may hold single readings, or their means from one valid time to the next.
        for width in sorted({1, held, spacing}):
            target = trailing_mean(power[rows], width)
            if errors := _errors(variables, target, days[rows], spacing, held, step):
                yield Leak(str(month), str(weather.columns[ranked[0]]), lead, *errors, held * step)


def _errors(
    variables: np.ndarray, power: np.ndarray, days: np.ndarray, spacing: int, held: int, step: timedelta
) -> tuple[float, float] | None:
    """The regression's error and persistence's, on the same rows. None if those cover too few days."""
    # A copy may be on another clock, and may mark the other edge of its interval.
    power = shifted(power, best_shift(variables[:, 0], power, _MAX_SHIFT // step + spacing - 1))
    change = power - shifted(power, held)
    rows = ~np.isnan(variables[:, 0]) & ~np.isnan(change)
    if not _has_enough_days(days[rows]):
        return None
    features = np.column_stack(
        [
            curve_basis(variables[rows, 0]),
            neighbours(variables[:, 0], spacing)[rows],
            filled_with_means(variables[:, 1:])[rows],
        ]
    )
    predicted = predict_alternate_days(features, power[rows], days[rows]).clip(0, 1)
    return float(np.abs(predicted - power[rows]).mean()), float(np.abs(change[rows]).mean())


def newest_on_grid(runs: pd.DataFrame, grid: pd.Index, step: timedelta) -> pd.DataFrame:
    """Each variable from the newest run that has the valid time, averaged over each step."""
    newest = runs.drop_duplicates("valid_time", keep="last").drop(columns="issue_time")
    return newest.groupby(newest.pop("valid_time").dt.ceil(step)).mean().reindex(grid)


def rank_variables(values: np.ndarray, power: np.ndarray, days: np.ndarray) -> list[int]:
    """The columns that correlate most with power, best first. One that is constant, or seldom known, is left out."""
    strengths = np.array([correlation_size(column, power) for column in values.T])
    is_known = ~np.isnan(values) & ~np.isnan(power)[:, None]
    usable = (
        int(column)
        for column in np.argsort(-strengths, kind="stable")
        if strengths[column] >= 0 and _has_enough_days(days[is_known[:, column]])
    )
    return list(usable)[:_MAX_VARIABLES]


def _has_enough_days(days: np.ndarray) -> bool:
    return len(np.unique(days)) >= _MIN_DAYS


def correlation_size(first: np.ndarray, second: np.ndarray) -> float:
    """The absolute correlation where both are known, or -1 if either is constant there."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    if not known.any() or np.ptp(first) == 0 or np.ptp(second) == 0:
        return -1
    first, second = first - first.mean(), second - second.mean()
    return float(abs(first @ second) / np.sqrt((first @ first) * (second @ second)))


def usual_spacing(variable: np.ndarray) -> int:
    """The median number of steps from one known value to the next."""
    return int(np.median(np.diff(np.flatnonzero(~np.isnan(variable)))))


def persistence_steps(spacing: int, lead: timedelta, step: timedelta) -> int:
    """How far ahead persistence is scored: the weather's spacing, within one step and one hour, and within the lead.

    Power moves so little in five minutes that even measured hourly wind could not halve that error. Over three hours
    it moves so much that an honest forecast could.
    """
    return max(1, min(spacing, _LONGEST_PERSISTENCE // step, lead // step))


def trailing_mean(power: np.ndarray, width: int) -> np.ndarray:
    """The mean of the known readings among the last `width`."""
    return power if width == 1 else pd.Series(power).rolling(width, min_periods=1).mean().to_numpy()


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """The values of that many steps before, and NaN past either end."""
    return np.pad(values, 1, constant_values=np.nan).take(np.arange(1, len(values) + 1) - steps, mode="clip")


def best_shift(variable: np.ndarray, power: np.ndarray, reach: int) -> int:
    """The steps, up to `reach` either way, by which to shift power so that it correlates most with the variable."""
    shifts = sorted(range(-reach, reach + 1), key=abs)
    return max(shifts, key=lambda steps: correlation_size(variable, shifted(power, steps)))


def curve_basis(variable: np.ndarray) -> np.ndarray:
    """Columns whose weighted sum is any broken line with knots at the variable's quantiles."""
    knots = np.quantile(variable, np.arange(1, _KNOTS) / _KNOTS)
    return np.column_stack([np.ones(len(variable)), variable, np.maximum(variable[:, None] - knots, 0)])


def neighbours(variable: np.ndarray, spacing: int) -> np.ndarray:
    """Two columns: the values before and after each. Where one is unknown, the value itself stands in."""
    around = np.column_stack([shifted(variable, spacing), shifted(variable, -spacing)])
    return np.where(np.isnan(around), variable[:, None], around)


def filled_with_means(variables: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(variables), np.nanmean(variables, axis=0), variables)


def predict_alternate_days(features: np.ndarray, power: np.ndarray, days: np.ndarray) -> np.ndarray:
    """By least squares, even days from the odd ones and odd days from the even ones."""
    predicted, is_even = np.empty(len(power)), days % 2 == 0
    for test in (is_even, ~is_even):
        predicted[test] = features[test] @ np.linalg.lstsq(features[~test], power[~test])[0]
    return predicted
