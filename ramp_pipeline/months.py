"""Months, written `2020-01`, as partitions of UTC time."""

import numpy as np
import pandas as pd


def epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return pd.DatetimeIndex(times).as_unit("s").asi8.astype(float)


def month_of(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The month of each instant."""
    months, which = np.unique(
        pd.DatetimeIndex(times).tz_convert(None).to_numpy().astype("datetime64[M]"), return_inverse=True
    )
    return months.astype(str)[which]


def month_of_interval(ends: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The month of each interval: the one that ends at midnight on the 1st belongs to the month before."""
    return month_of(ends - pd.Timedelta(1, "us"))


def shift_month(month: str, by: int) -> str:
    return str(np.datetime64(month, "M") + by)


def month_bounds(month: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The month's first instant, and the next month's."""
    return pd.Timestamp(month, tz="UTC"), pd.Timestamp(shift_month(month, 1), tz="UTC")


def months_between(first: str, last: str) -> list[str]:
    return [str(month) for month in np.arange(np.datetime64(first, "M"), np.datetime64(last, "M") + 1)]
