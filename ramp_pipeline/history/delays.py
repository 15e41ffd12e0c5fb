"""Meters that are always late."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import windows


def delay_steps(config: Config) -> dict[str, int]:
    """For each farm that has a delay: how many steps old its newest reading is."""
    return {farm.name: -(-farm.power_delay // config.step) for farm in config.farms if farm.power_delay}


def as_known(config: Config, history: History) -> History:
    """The history in which each row holds the newest readings that had arrived by its time."""
    if history.delays or not (delays := delay_steps(config)):
        return history

    def shifted(frame: pd.DataFrame, farms: dict[str, int] = delays) -> pd.DataFrame:
        columns = {name: column.shift(farms.get(str(name), 0)) for name, column in frame.items()}
        return pd.DataFrame(columns, frame.index)

    def make() -> History:
        in_readings = {farm.name: delays.get(farm.name, 0) for farm in config.farms if farm.has_capacity_column}
        capacity_mw = shifted(history.capacity_mw, in_readings).bfill()
        late = replace(history, measured=shifted(history.measured), power=shifted(history.power))
        late = with_sums(config, replace(late, capacity_mw=capacity_mw))
        by_target = {name: min(delays.get(farm, 0) for farm in late.farms_of(name)) for name in config.targets}
        return replace(late, delays=by_target)

    return history.once(("as known", *delays.items()), make)


def recent(series: np.ndarray, rows: np.ndarray, width: int, delay: int) -> np.ndarray:
    """(rows, width): the steps up to each row at their true times, from a series of `as_known`. NaN if yet to come."""
    offsets = np.arange(1 - width, 1) + delay
    return np.where(offsets <= 0, windows(series, rows, offsets), np.nan)
