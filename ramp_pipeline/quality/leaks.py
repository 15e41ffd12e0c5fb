"""Tell a forecast from a measurement that poses as one: it is too good to be true."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

LEAD = timedelta(hours=6)
LEAST_RATIO = 0.5
"""No forecast has under this share of the error that persistence has one step ahead."""
_MIN_SPAN = timedelta(days=7)
_MAX_SHIFT = timedelta(hours=3)
_MAX_VARIABLES, _KNOTS = 12, 8


@dataclass(frozen=True)
class Leak:
    month: str
    variable: str
    lead: timedelta
    error: float
    persistence_error: float


def find_leak(measured: pd.Series, runs: pd.DataFrame, delay: timedelta, step: timedelta) -> Leak | None:
    """The first month in which the runs predict power implausibly well. `measured` is on the grid of `step`.

    A source that does not reach `LEAD` is tried at its longest lead.
    """
    leads = runs["valid_time"] - runs["issue_time"] - delay
    if runs.empty or (lead := min(LEAD, leads.max())) < step:
        return None
    ahead = runs[leads >= lead].drop_duplicates("valid_time", keep="last").drop(columns="issue_time")
    values = ahead.groupby(ahead.pop("valid_time").dt.ceil(step)).mean().reindex(measured.index)
    table, power, days = (
        values.to_numpy(float, na_value=np.nan),
        measured.to_numpy(float),
        measured.index.day.to_numpy(),
    )
    for month, rows in measured.groupby(month_of_interval(measured.index)).indices.items():
        if (fit := _errors(power[rows], table[rows], days[rows], step)) and fit[1] < LEAST_RATIO * fit[2]:
            return Leak(str(month), str(values.columns[fit[0]]), lead, *fit[1:])
    return None


def _shifted(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(times, steps): the values of that many steps before."""
    padded = np.pad(values, 1, constant_values=np.nan)
    return padded.take(np.arange(1, len(values) + 1)[:, None] - steps, mode="clip")


def _likeness(table: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The size of each column's correlation with power, where both are known. -1 where it has none."""
    both = np.stack(np.broadcast_arrays(table, power[:, None]))
    known = ~np.isnan(both).any(axis=0)
    varies = (both.max(axis=1, where=known, initial=-np.inf) > both.min(axis=1, where=known, initial=np.inf)).all(
        axis=0
    )
    with np.errstate(all="ignore"):
        x, y = np.where(known, both - both.sum(axis=1, where=known, keepdims=True) / known.sum(axis=0), 0)
        return np.where(varies, np.abs((x * y).sum(axis=0)) / np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0)), -1)


def _errors(
    power: np.ndarray, values: np.ndarray, days: np.ndarray, step: timedelta
) -> tuple[int, float, float] | None:
    """The likest column of `values`; the error of a curve in it, plus a line in the next likest; and persistence's.

    Each of the month's `days` is predicted from those of the other parity.
    """
    change = np.diff(power, prepend=np.nan)
    rows = ~np.isnan(values).all(axis=1) & ~np.isnan(change)
    likeness = _likeness(values[rows], power[rows])
    likest = [column for column in np.argsort(-likeness, kind="stable")[:_MAX_VARIABLES] if likeness[column] >= 0]
    if len(np.unique(days[rows])) < _MIN_SPAN.days or not likest:
        return None
    # A copy of the measurements may be on another clock, or mark the other edge of its interval.
    best, shifts = values[:, likest[0]], np.arange(-(_MAX_SHIFT // step), _MAX_SHIFT // step + 1)
    nearby = _shifted(best, shifts[_likeness(_shifted(best, shifts), power).argmax()] + np.array([0, -1, 1]))
    nearby = pd.DataFrame(nearby).bfill(axis=1).ffill(axis=1).to_numpy()
    rows &= ~np.isnan(nearby[:, 0])
    lines = values[:, likest]
    table = np.column_stack([nearby, np.where(np.isnan(lines), np.nanmean(lines, axis=0), lines)])[rows]
    knots = np.quantile(table[:, 0], np.arange(1, _KNOTS) / _KNOTS)
    table = np.column_stack([np.ones(len(table)), table, np.maximum(table[:, :1] - knots, 0)])
    truth, is_even = power[rows], days[rows] % 2 == 0
    predicted = np.empty(len(truth))
    for test in (is_even, ~is_even):
        predicted[test] = table[test] @ np.linalg.lstsq(table[~test], truth[~test])[0]
    return int(likest[0]), float(np.abs(predicted.clip(0, 1) - truth).mean()), float(np.abs(change[rows]).mean())
