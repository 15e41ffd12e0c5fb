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
    for month, power in measured.groupby(month_of_interval(measured.index)):
        if (fit := _errors(power, values.loc[power.index], step)) and fit[1] < LEAST_RATIO * fit[2]:
            return Leak(str(month), fit[0], lead, *fit[1:])
    return None


def _errors(power: pd.Series, values: pd.DataFrame, step: timedelta) -> tuple[str, float, float] | None:
    """The likest variable; the error of a curve in it, plus a line in the next likest; and persistence's.

    Each day is predicted from the days of the other parity.
    """
    rows = values.notna().any(axis=1) & power.notna() & power.shift().notna()
    days = power.index[rows].floor("D")
    if days.nunique() < _MIN_SPAN.days or power[rows].nunique() < 2:
        return None
    values = values.loc[:, values[rows].nunique() > 1]
    with np.errstate(all="ignore"):
        likeness = values[rows].corrwith(power[rows]).abs().dropna().nlargest(_MAX_VARIABLES)
        if likeness.empty:
            return None
        # A copy of the measurements may be on another clock, or mark the other edge of its interval.
        best, reach = values[name := likeness.index[0]], _MAX_SHIFT // step
        shift = max(range(-reach, reach + 1), key=lambda by: np.nan_to_num(abs(best.shift(by).corr(power))))
    nearby = pd.concat([best.shift(shift + by) for by in (0, -1, 1)], axis=1).bfill(axis=1).ffill(axis=1)
    rows &= nearby.iloc[:, 0].notna()
    table = np.column_stack([nearby[rows], values[likeness.index][rows].fillna(values[likeness.index].mean())])
    knots = np.quantile(table[:, 0], np.arange(1, _KNOTS) / _KNOTS)
    table = np.column_stack([np.ones(len(table)), table, np.maximum(table[:, :1] - knots, 0)])
    truth, is_even = power[rows].to_numpy(), power.index[rows].day % 2 == 0
    predicted = np.empty(len(truth))
    for test in (is_even, ~is_even):
        predicted[test] = table[test] @ np.linalg.lstsq(table[~test], truth[~test])[0]
    return str(name), float(np.abs(predicted.clip(0, 1) - truth).mean()), float(power.diff()[rows].abs().mean())
