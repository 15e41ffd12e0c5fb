"""Times as step numbers: whole steps since 1970, which do not depend on where a history starts."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.months import instants

MICROSECOND = timedelta(microseconds=1)


def microseconds(times: pd.DatetimeIndex | pd.Series) -> np.ndarray:
    """Return the microseconds since 1970 in UTC, whatever the unit of `times`."""
    return instants(times).view(np.int64)


def step_numbers(times: pd.DatetimeIndex | pd.Series, step: timedelta) -> np.ndarray:
    """Return the step number of the last grid point at or before each time."""
    return microseconds(times) // (step // MICROSECOND)


def hour_of_day(steps: np.ndarray, step: timedelta) -> np.ndarray:
    """Return the hour of the day in UTC at each step number, such as 13.5 for 13:30."""
    return steps % (timedelta(days=1) // step) * (step / timedelta(hours=1))


def windows(values: np.ndarray, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return `values[row + offset]` with shape (rows, offsets), and with NaN beyond either end of `values`."""
    padded = np.pad(values, 1, constant_values=np.nan)
    return padded.take(rows[:, None] + offsets + 1, mode="clip")


def daily_wave(steps: np.ndarray, step: timedelta, cycles: int = 1) -> list[np.ndarray]:
    """Return the sine and the cosine of the time of day at each step number, with this many `cycles` a day."""
    steps_per_day = timedelta(days=1) // step
    angles = 2 * np.pi * cycles * np.arange(steps_per_day) / steps_per_day
    step_of_day = steps % steps_per_day
    return [wave(angles).astype(np.float32).take(step_of_day) for wave in (np.sin, np.cos)]
