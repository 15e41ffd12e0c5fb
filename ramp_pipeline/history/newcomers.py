"""Separate the farms that can be trained on from those that joined the fleet too recently."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

from ramp_pipeline.availability.possible import LEAST_SHARE
from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of

_LATE = timedelta(days=14)  # A farm whose readings begin this long after the earliest farm's was built later.


def established(config: Config, history: History, without: Collection[str] = ()) -> tuple[Config, History]:
    """Return the settings and the history of the farms that have `training.min_history`, except those in `without`.

    A farm that began long after the others gets no capacity before its first reading, so that the total is known
    there too. If no farm qualifies, or if nothing needs to change, the arguments themselves are returned.
    """
    n_readings = history.measured.count()
    for name in history.signals.keys() & set(history.farms):
        # The readings of a farm that is mostly out say nothing about its power curve.
        is_mostly_out = restriction_of(history, name).share < LEAST_SHARE
        n_readings[name] -= (history.measured[name].notna() & is_mostly_out).sum()
    n_needed = config.training.min_history / config.step
    farms = [farm for farm in config.farms if n_readings[farm.name] >= n_needed and farm.name not in without]
    if not farms:
        return config, history

    has_reading = history.measured[[farm.name for farm in farms]].notna()
    first_reading = has_reading.idxmax()
    late_farms = first_reading.index[first_reading > first_reading.min() + _LATE]
    if len(farms) == len(config.farms) and late_farms.empty:
        return config, history

    capacity_mw = history.capacity_mw.copy()
    has_begun = has_reading[late_farms].cummax()
    capacity_mw[late_farms] = capacity_mw[late_farms].where(has_begun, 0)
    config = config.with_farms(farms)
    return config, with_sums(config, replace(history, capacity_mw=capacity_mw))
