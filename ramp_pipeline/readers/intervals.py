"""Infer the time that each reading covers from the steps between readings."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import format_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import FEW_ROWS

MAX_INFERRED_INTERVAL_S = 3600
# This many equal steps in a row are the file's rhythm, and not gaps.
_STEADY_STEPS = 24


def infer_intervals(path: Path, times: np.ndarray, starts: bool, default: timedelta) -> np.ndarray:
    """Return each row's interval in seconds.

    It is the commonest step, unless another step holds for long enough to show that the file's resolution changed.
    `starts` says that the times begin their intervals. `default` serves a file too short to show a step.
    """
    sorted_times = np.sort(times[~np.isnat(times)], kind="stable")
    steps_s = np.round(np.diff(sorted_times) / np.timedelta64(1, "s")).astype(int)
    step_starts = sorted_times[:-1][steps_s > 0]
    steps_s = steps_s[steps_s > 0]
    usual_s = _usual_step(path, sorted_times, steps_s) or round(default.total_seconds())

    # A run is a stretch of equal steps. `runs` holds the index of the first step of each.
    runs = np.flatnonzero(np.diff(steps_s, prepend=0))
    lengths = np.diff(runs, append=len(steps_s))
    # At either end of a file, a new step has had no time to last.
    at_end = (runs == 0) | (runs + lengths == len(steps_s))
    is_steady = (lengths >= _STEADY_STEPS) | (at_end & (lengths >= 3)) | (steps_s[runs] == usual_s)
    runs = runs[is_steady & (steps_s[runs] <= MAX_INFERRED_INTERVAL_S)]
    if (steps_s[runs] == usual_s).all():
        return np.full(len(times), usual_s)
    # An end stamp that opens a run after a gap belongs to that run; with no gap it closes the run before.
    after_gap = steps_s[runs - 1] > np.maximum(steps_s[runs], steps_s[np.roll(runs, 1)])
    run_starts = step_starts[runs] + np.where(starts | after_gap, 0, 1).astype("timedelta64[us]")
    run_of_row = np.maximum(np.searchsorted(run_starts, times, "right") - 1, 0)
    return steps_s[runs][run_of_row]


def _usual_step(path: Path, times: np.ndarray, steps_s: np.ndarray) -> int | None:
    """Return the commonest step in seconds, or None where there are too few steps to tell one from a gap."""
    if len(steps_s) < 3 and (steps_s > MAX_INFERRED_INTERVAL_S).all():
        if len(times) > FEW_ROWS * (len(steps_s) + 1):
            raise InputError(
                f"{path}: {len(times):,} rows have only {len(steps_s) + 1} different times. "
                "Set `time` in ramp.toml to a column that holds both the date and the time of day."
            )
        return None
    sizes, counts = np.unique(steps_s, return_counts=True)
    usual_s = int(sizes[counts.argmax()])
    usual = timedelta(seconds=usual_s)
    if usual_s > MAX_INFERRED_INTERVAL_S:
        raise InputError(
            f"{path}: the readings are {format_duration(usual)} apart, and ramps need at least one an hour. "
            "Export finer data, or set `interval` in ramp.toml to the time that one reading covers."
        )
    return usual_s


def require_finer(rows: pd.DataFrame, step: timedelta, name: str) -> None:
    """Refuse power whose readings are further apart than the project's step."""
    if (interval := pd.Timedelta(seconds=rows["interval_s"].max())) > step:
        raise InputError(
            f"{name} has a reading every {format_duration(interval)}, but the project's step is "
            f"{format_duration(step)}. Raise step in ramp.toml, or set interval if the file has gaps."
        )
