"""Convert times to NumPy's forms, and to the UTC months, written `2020-01`, by which tables are partitioned."""

import numpy as np
import pandas as pd

JUST_BEFORE = pd.Timedelta(1, "us")
_DAY_US = 86_400_000_000


def instants(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Return the times as a NumPy array of `datetime64[us]`, in UTC."""
    return times.to_numpy("datetime64[us]")


def epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Return the whole seconds since 1970 in UTC, as floats."""
    return instants(times).astype("datetime64[s]").astype(float)


def numbered_months(times: pd.Series | pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted months that hold any of the `times`, and for each time the index of its month."""
    # Calendar arithmetic is slow, so it is done once for each distinct day.
    day_index, days = pd.factorize(instants(times).view(np.int64) // _DAY_US)
    months, month_index = np.unique(days.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)
    return months.astype(str).astype("U7"), month_index[day_index]


def month_of(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Return the month of each time."""
    months, month_index = numbered_months(times)
    return months[month_index]


def month_of_interval(ends: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Return the month of each interval, given its end. One that ends at 00:00 on the 1st is in the month before."""
    return month_of(ends - JUST_BEFORE)


def shift_month(month: str, by: int) -> str:
    """Return the month that is `by` months later, or earlier if that is negative."""
    return str(np.datetime64(month, "M") + by)


def month_bounds(month: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first instant of the month, and the first instant of the next month."""
    return pd.Timestamp(month, tz="UTC"), pd.Timestamp(shift_month(month, 1), tz="UTC")


def months_between(first: str, last: str) -> list[str]:
    """List the months from `first` to `last`, inclusive."""
    return [str(month) for month in np.arange(np.datetime64(first, "M"), np.datetime64(last, "M") + 1)]
