"""Account for meters whose readings always arrive late, by the `delay` of their power source."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows


def delay_steps(config: Config) -> dict[str, int]:
    """Return each farm's delay in steps, rounded up. Farms with no delay are left out."""
    return {farm.name: -(-farm.power_delay // config.step) for farm in config.farms if farm.power_delay}


def as_known(config: Config, history: History) -> History:
    """Shift late farms' readings, so that each row holds the newest readings that had arrived by its time.

    A history that has been shifted already is returned as it is. The result is cached on `history`.
    """
    if history.delays:
        return history
    delays = delay_steps(config)
    if not delays:
        return history
    return history.once(("as known", *delays.items()), lambda: _delayed(config, history, delays))


def _delayed(config: Config, history: History, delays: dict[str, int]) -> History:
    # A capacity that comes with the readings is as late as they are. One from the settings is known in time.
    capacity_delays = {farm.name: delays.get(farm.name, 0) for farm in config.farms if farm.has_capacity_column}
    delayed = replace(
        history,
        measured=_shift_columns(history.measured, delays),
        power=_shift_columns(history.power, delays),
        capacity_mw=_shift_columns(history.capacity_mw, capacity_delays).bfill(),
    )
    delayed = with_sums(config, delayed)
    by_target = {name: min(delays.get(farm, 0) for farm in delayed.farms_of(name)) for name in config.targets}
    return replace(delayed, delays=by_target)


def _shift_columns(frame: pd.DataFrame, steps: dict[str, int]) -> pd.DataFrame:
    columns = {name: column.shift(steps.get(str(name), 0)) for name, column in frame.items()}
    return pd.DataFrame(columns, frame.index)


def recent(series: np.ndarray, rows: np.ndarray, width: int, delay: int) -> np.ndarray:
    """Return the `width` readings up to each of `rows`, placed at their true times, with shape (rows, width).

    `series` is a column of a history from `as_known`, which shifted it by `delay` steps. The last `delay` readings have
    not arrived, and are NaN.
    """
    offsets = np.arange(1 - width, 1) + delay
    return np.where(offsets <= 0, windows(series, rows, offsets), np.nan)
