"""Months, written `2020-01`, as partitions of UTC time."""

import numpy as np
import pandas as pd

JUST_BEFORE = pd.Timedelta(1, "us")
_DAY_US = 86_400_000_000


def instants(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """As NumPy's times, in microseconds and UTC."""
    return times.to_numpy("datetime64[us]")


def epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return instants(times).astype("datetime64[s]").astype(float)


def numbered_months(times: pd.Series | pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """The months that hold any of these instants, in order, and each instant's place among them."""
    day_of, days = pd.factorize(instants(times).view(np.int64) // _DAY_US)
    months, month_of_day = np.unique(days.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)
    return months.astype(str).astype("U7"), month_of_day[day_of]


def month_of(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The month of each instant."""
    months, which = numbered_months(times)
    return months[which]


def month_of_interval(ends: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The month of each interval: the one that ends at midnight on the 1st belongs to the month before."""
    return month_of(ends - JUST_BEFORE)


def shift_month(month: str, by: int) -> str:
    return str(np.datetime64(month, "M") + by)


def month_bounds(month: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The month's first instant, and the next month's."""
    return pd.Timestamp(month, tz="UTC"), pd.Timestamp(shift_month(month, 1), tz="UTC")


def months_between(first: str, last: str) -> list[str]:
    return [str(month) for month in np.arange(np.datetime64(first, "M"), np.datetime64(last, "M") + 1)]
