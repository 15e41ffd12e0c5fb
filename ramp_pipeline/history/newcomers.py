"""Farms that joined the fleet late."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

from ramp_pipeline.availability.possible import LEAST_SHARE
from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of

_LATE = timedelta(days=14)


def established(config: Config, history: History, without: Collection[str] = ()) -> tuple[Config, History]:
    """The farms that have enough history to be trained on, or all if none has. `without` leaves out more.

    One that began long after the others has no capacity before that, so that the total is known there too.
    """
    counts, needed = history.measured.count(), config.training.min_history / config.step
    for name in history.signals.keys() & set(history.farms):  # readings of a farm that is out teach nothing
        counts[name] -= (history.measured[name].notna() & (restriction_of(history, name).share < LEAST_SHARE)).sum()
    farms = [farm for farm in config.farms if counts[farm.name] >= needed and farm.name not in without]
    known = history.measured[[farm.name for farm in farms]].notna()
    firsts = known.idxmax() if farms else None
    late = [] if firsts is None else firsts.index[firsts > firsts.min() + _LATE]
    if not farms or (len(farms) == len(config.farms) and not len(late)):
        return config, history
    capacity_mw = history.capacity_mw.copy()
    capacity_mw[late] = capacity_mw[late].where(known[late].cummax(), 0)
    return config.with_farms(farms), with_sums(config.with_farms(farms), replace(history, capacity_mw=capacity_mw))
