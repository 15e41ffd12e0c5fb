"""Clean one farm's power. No step reads ahead, and none reads further back than `lookback`."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.months import instants
from ramp_pipeline.quality.emd import denoise_by_raw_ends, denoise_causally
from ramp_pipeline.quality.meters import find_dropouts, find_frozen
from ramp_pipeline.quality.ranges import check_power
from ramp_pipeline.quality.series import before, hold
from ramp_pipeline.quality.spikes import find_outliers

FLAGS = ("missing", "out_of_range", "curtailed", "frozen", "dropout", "filled", "outlier", "smoothed", "denoised")
SIGNALS = ("available", "limit", "possible")
"""What a farm may report beside its power. Each is a raw column in MW, such as `limit_mw`."""
_MIN_COVERAGE = 0.5 - 1e-9


def lookback(step: timedelta, settings: Cleaning) -> timedelta:
    """The cleaned row at t depends only on raw rows in `(t - lookback, t]`, bit for bit."""
    gap = settings.max_gap // step
    steps = 1 + gap
    if settings.meter_faults:
        steps += (settings.still_after + settings.max_dropout) // step + 2
    if settings.outliers:
        # Back to the reading before, and from there to its own window or its own reading before.
        steps += gap + 1 + max(settings.outlier_window // step, gap + 1)
    steps += max(settings.moving_average // step - 1, 0)
    if settings.emd is True:
        steps += emd_reach(settings) // step
    return steps * step


def clean_power(
    raw: pd.DataFrame,
    step: timedelta,
    settings: Cleaning,
    *,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """Put readings on the grid of `step`, and clean them.

    `raw` has `time` (UTC interval ends, sorted and unique), `interval_s`, `power_mw`, `capacity_mw` and
    perhaps `curtailed` and the `SIGNALS`.
    The result runs from `start` to `end`, both included; by default, from the first reading to the last.
    Rows before `start` are only context, and rows after `end` are not read.

    `measured` is the truth and `power` is for features; both are fractions of capacity. `capacity_mw`
    is NaN in a step with no row. Each of `FLAGS` says where its step of the cleaning acted. `metered` is the
    reading before any was blanked. It and the `SIGNALS` that `raw` has are fractions of capacity too.
    """
    grid = _grid(raw, step, start, end, context=lookback(step, settings))
    table = _average(raw, grid, step, settings)
    first_row = 0 if start is None else int(grid.searchsorted(start))
    readings, gap = table["measured"], settings.max_gap // step

    frozen = find_frozen(readings, step, settings)
    zeros, returns = find_dropouts(readings, step, settings)
    # The zeros stay in the truth, since they may be real. With no reading at their end, no up ramp is labelled.
    measured = np.where(table["curtailed"] | frozen | returns, np.nan, readings)
    trusted = np.where(zeros, np.nan, measured)
    outlier = find_outliers(pd.Series(trusted), step, settings).to_numpy()
    held = hold(np.where(outlier, before(hold(trusted, gap)), trusted), gap)
    smooth = _moving_average(held, settings.moving_average // step)
    power = smooth
    if settings.emd is True and settings.emd_ends == "raw":
        width = settings.emd_window // step
        power = denoise_by_raw_ends(smooth, width, settings.emd_noise, settings.emd_confidence, first_row).clip(0, 1)
    elif settings.emd is True:
        power = without_noise(pd.Series(smooth, grid), step, settings, settings.emd_noise)

    known = ~np.isnan(held)
    table |= {
        "measured": measured,
        "metered": readings,
        "power": power,
        "missing": np.isnan(readings),
        "frozen": frozen,
        "dropout": zeros | returns,
        "filled": np.isnan(trusted) & known,
        "outlier": outlier,
        "smoothed": known & (smooth != held),
        "denoised": known & (power != smooth),
    }
    names = ("measured", "power", "capacity_mw", *FLAGS, "metered", *(name for name in SIGNALS if name in table))
    return pd.DataFrame({name: table[name][first_row:] for name in names}, grid[first_row:])


def emd_reach(settings: Cleaning) -> timedelta:
    return settings.emd_window + timedelta(days=1)


def without_noise(power: pd.Series, step: timedelta, settings: Cleaning, noise: float) -> np.ndarray:
    day_starts = np.flatnonzero(power.index == power.index.floor("D"))
    width = settings.emd_window // step
    return denoise_causally(power.to_numpy(float), day_starts, width, noise, settings.emd_confidence).clip(0, 1)


def _grid(
    raw: pd.DataFrame, step: timedelta, start: pd.Timestamp | None, end: pd.Timestamp | None, context: timedelta
) -> pd.DatetimeIndex:
    first, last = (None, None) if raw.empty else (raw["time"].iloc[row].ceil(step) for row in (0, -1))
    if start is not None:
        first = start.tz_convert("UTC").ceil(step) - context
    if end is not None:
        last = end.tz_convert("UTC").floor(step)
    if first is None or last is None or first > last:
        return pd.DatetimeIndex([], dtype="datetime64[us, UTC]", name="time")
    return pd.date_range(first, last, freq=step, name="time", unit="us").tz_convert("UTC")


def _average(raw: pd.DataFrame, grid: pd.DatetimeIndex, step: timedelta, settings: Cleaning) -> dict[str, np.ndarray]:
    """The mean of each step's sound readings, where they cover at least half of it."""
    measured, capacity_mw = np.full((2, len(grid)), np.nan)
    out_of_range, curtailed = np.zeros((2, len(grid)), bool)
    signals = {name: np.full(len(grid), np.nan) for name in SIGNALS if f"{name}_mw" in raw}
    if len(grid) and len(raw):
        rows = -((grid[0].to_datetime64() - instants(raw["time"])) // np.timedelta64(step))
        on_grid = slice(*np.searchsorted(rows, [0, len(grid)]))
        raw, rows = raw.iloc[on_grid], rows[on_grid]
        fraction, wild = check_power(raw, settings)
        weight = np.where(np.isnan(fraction), 0, raw["interval_s"].to_numpy(float) / step.total_seconds())
        covered = np.bincount(rows, weight, len(grid))
        total = np.bincount(rows, weight * np.nan_to_num(fraction), len(grid))
        np.divide(total, covered, out=measured, where=covered >= _MIN_COVERAGE)
        last_of_step = np.diff(rows, append=len(grid)) > 0
        capacity_mw[rows[last_of_step]] = raw["capacity_mw"].to_numpy(float)[last_of_step]
        out_of_range[rows[wild]] = True
        if "curtailed" in raw:
            curtailed[rows[raw["curtailed"].to_numpy(bool, na_value=False)]] = True
        for name, means in signals.items():
            fraction, _ = check_power(raw.assign(power_mw=raw[f"{name}_mw"]), settings)
            count = np.bincount(rows, ~np.isnan(fraction), len(grid))
            np.divide(np.bincount(rows, np.nan_to_num(fraction), len(grid)), count, out=means, where=count > 0)
    flags = {"out_of_range": out_of_range, "curtailed": curtailed}
    return {"measured": measured, "capacity_mw": capacity_mw, **flags, **signals}


def _moving_average(power: np.ndarray, width: int) -> np.ndarray:
    """The mean of the known points among the last `width`. A gap stays a gap."""
    # Each window is summed afresh: a running sum's rounding would depend on where the series starts.
    offset, count = np.zeros(len(power)), np.ones(len(power))
    for lag in range(1, min(width, len(power))):
        difference = power[:-lag] - power[lag:]
        offset[lag:] += np.nan_to_num(difference)
        count[lag:] += ~np.isnan(difference)
    return (power + offset / count).clip(0, 1)
