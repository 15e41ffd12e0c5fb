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
"""The boolean columns that say where each step of the cleaning acted. `table_schemas` describes each."""
SIGNALS = ("available", "limit", "possible")
"""What a farm may report beside its power. Each is a raw column in MW, such as `limit_mw`."""
_MIN_COVERAGE = 0.5 - 1e-9


def lookback(step: timedelta, settings: Cleaning) -> timedelta:
    """Return how much history cleaning needs.

    The cleaned row at time t depends only on the raw rows in `(t - lookback, t]`, bit for bit.

    Parameters
    ----------
    step : timedelta
        The spacing of the cleaned rows.
    settings : Cleaning
        The `[cleaning]` settings.

    Returns
    -------
    timedelta
        A whole number of steps. It is about five days at the default settings.
    """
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
    """Put one farm's readings on the grid of `step`, and clean them.

    Parameters
    ----------
    raw : DataFrame
        Has `time` (the ends of the intervals in UTC, sorted and unique), `interval_s`, `power_mw` and `capacity_mw`.
        It may have `curtailed`, and a column in MW for any of the `SIGNALS`.
    step : timedelta
        The spacing of the result.
    settings : Cleaning
        The `[cleaning]` settings.
    start, end : Timestamp, optional
        The first and last times of the result, by default those of the readings. Rows before `start` serve as
        context, and rows after `end` are not read.

    Returns
    -------
    DataFrame
        Indexed by `time`. `measured` is the truth for labels and scores, `power` is for features, and `metered` is
        the reading before any was blanked. Those and any `SIGNALS` are fractions of capacity. `capacity_mw` is NaN in
        a step with no reading. Each of `FLAGS` says where its step of the cleaning acted.
    """
    grid = _grid(raw, step, start, end, context=lookback(step, settings))
    table = _average(raw, grid, step, settings)
    first_row = 0 if start is None else int(grid.searchsorted(start))
    readings = table["measured"]
    max_gap_steps = settings.max_gap // step

    frozen = find_frozen(readings, step, settings)
    zeros, leaps_back = find_dropouts(readings, step, settings)
    # The zeros stay in the truth, since they may be real. With no reading at their end, no up ramp is labelled.
    measured = np.where(table["curtailed"] | frozen | leaps_back, np.nan, readings)
    trusted = np.where(zeros, np.nan, measured)
    outlier = find_outliers(pd.Series(trusted), step, settings).to_numpy()
    previous = before(hold(trusted, max_gap_steps))
    without_spikes = np.where(outlier, previous, trusted)
    filled = hold(without_spikes, max_gap_steps)
    smoothed = _moving_average(filled, settings.moving_average // step)
    power = _denoise_if_set(smoothed, grid, step, settings, first_row)

    has_value = ~np.isnan(filled)
    table |= {
        "measured": measured,
        "metered": readings,
        "power": power,
        "missing": np.isnan(readings),
        "frozen": frozen,
        "dropout": zeros | leaps_back,
        "filled": np.isnan(trusted) & has_value,
        "outlier": outlier,
        "smoothed": has_value & (smoothed != filled),
        "denoised": has_value & (power != smoothed),
    }
    signals = [name for name in SIGNALS if name in table]
    names = ("measured", "power", "capacity_mw", *FLAGS, "metered", *signals)
    return pd.DataFrame({name: table[name][first_row:] for name in names}, grid[first_row:])


def _denoise_if_set(
    power: np.ndarray, grid: pd.DatetimeIndex, step: timedelta, settings: Cleaning, first_row: int
) -> np.ndarray:
    """Filter `power` if `emd` is true. With "auto" the model decides, and filters the history itself."""
    if settings.emd is not True:
        return power
    if settings.emd_ends == "raw":
        width = settings.emd_window // step
        return denoise_by_raw_ends(power, width, settings.emd_noise, settings.emd_confidence, first_row).clip(0, 1)
    return without_noise(pd.Series(power, grid), step, settings, settings.emd_noise)


def emd_reach(settings: Cleaning) -> timedelta:
    """Return how far back the noise filter reads: to the start of the day, and one `emd_window` before that."""
    return settings.emd_window + timedelta(days=1)


def without_noise(power: pd.Series, step: timedelta, settings: Cleaning, noise: float) -> np.ndarray:
    """Return `power` with white noise of the standard deviation `noise` filtered out, using no later reading.

    `power` is on the grid of `step`. It, `noise` and the result are fractions of capacity.
    """
    day_starts = np.flatnonzero(power.index == power.index.floor("D"))
    width = settings.emd_window // step
    return denoise_causally(power.to_numpy(float), day_starts, width, noise, settings.emd_confidence).clip(0, 1)


def _grid(
    raw: pd.DataFrame, step: timedelta, start: pd.Timestamp | None, end: pd.Timestamp | None, context: timedelta
) -> pd.DatetimeIndex:
    """Return the ends of the steps from `context` before `start` to `end`. Either defaults to the readings' own."""
    first = last = None
    if not raw.empty:
        first = raw["time"].iloc[0].ceil(step)
        last = raw["time"].iloc[-1].ceil(step)
    if start is not None:
        first = start.tz_convert("UTC").ceil(step) - context
    if end is not None:
        last = end.tz_convert("UTC").floor(step)
    if first is None or last is None or first > last:
        return pd.DatetimeIndex([], dtype="datetime64[us, UTC]", name="time")
    return pd.date_range(first, last, freq=step, name="time", unit="us").tz_convert("UTC")


def _average(raw: pd.DataFrame, grid: pd.DatetimeIndex, step: timedelta, settings: Cleaning) -> dict[str, np.ndarray]:
    """Gather the readings into the steps of `grid`.

    The result has an array of the grid's length for `measured`, `capacity_mw`, `out_of_range`, `curtailed`, and each of
    the `SIGNALS` that `raw` has. `measured` is the mean of a step's sound readings, if they cover at least half of it.
    """
    n_steps = len(grid)
    signals = [name for name in SIGNALS if f"{name}_mw" in raw]
    table = {name: np.full(n_steps, np.nan) for name in ("measured", "capacity_mw", *signals)}
    table |= {name: np.zeros(n_steps, bool) for name in ("out_of_range", "curtailed")}
    if not n_steps or raw.empty:
        return table

    # Negating before and after the floor division rounds up, to the step in which each reading ends.
    step_of_row = -((grid[0].to_datetime64() - instants(raw["time"])) // np.timedelta64(step))
    on_grid = slice(*np.searchsorted(step_of_row, [0, n_steps]))
    raw = raw.iloc[on_grid]
    step_of_row = step_of_row[on_grid]

    def sum_by_step(values: np.ndarray) -> np.ndarray:
        return np.bincount(step_of_row, values, n_steps)

    fraction, is_out_of_range = check_power(raw, settings)
    share_of_step = np.where(np.isnan(fraction), 0, raw["interval_s"].to_numpy(float) / step.total_seconds())
    coverage = sum_by_step(share_of_step)
    weighted_sum = sum_by_step(share_of_step * np.nan_to_num(fraction))
    np.divide(weighted_sum, coverage, out=table["measured"], where=coverage >= _MIN_COVERAGE)

    is_last_of_step = np.diff(step_of_row, append=n_steps) > 0
    table["capacity_mw"][step_of_row[is_last_of_step]] = raw["capacity_mw"].to_numpy(float)[is_last_of_step]
    table["out_of_range"][step_of_row[is_out_of_range]] = True
    if "curtailed" in raw:
        is_curtailed = raw["curtailed"].to_numpy(bool, na_value=False)
        table["curtailed"][step_of_row[is_curtailed]] = True
    for name in signals:
        fraction, _ = check_power(raw.assign(power_mw=raw[f"{name}_mw"]), settings)
        count = sum_by_step(~np.isnan(fraction))
        np.divide(sum_by_step(np.nan_to_num(fraction)), count, out=table[name], where=count > 0)
    return table


def _moving_average(power: np.ndarray, width: int) -> np.ndarray:
    """Return, for each step, the mean of the known values among the last `width`. A gap stays a gap."""
    # Each window is summed afresh: a running sum's rounding would depend on where the series starts.
    offset = np.zeros(len(power))
    count = np.ones(len(power))
    for lag in range(1, min(width, len(power))):
        difference = power[:-lag] - power[lag:]
        offset[lag:] += np.nan_to_num(difference)
        count[lag:] += ~np.isnan(difference)
    return (power + offset / count).clip(0, 1)
