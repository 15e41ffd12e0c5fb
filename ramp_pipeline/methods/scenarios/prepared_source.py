"""A weather source on the step grid, kept for the next target that reads it."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from threading import RLock

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.methods.scenarios.wind_quantities import Columns, on_grid, on_grid_linearly

_MAX_KEPT_CELLS, _CELLS_A_SOURCE = 2_500_000, 5000  # Budget: about 200 MB of prepared sources.
_PREPARING = RLock()
_KEPT: dict[tuple[int, tuple], tuple[weakref.ref[Weather], int]] = {}
"""The sources that hold a preparation, with its size, the least recently used first."""


@dataclass(frozen=True)
class Prepared:
    """What all targets need of one source, or of a blend of several."""

    runs: Runs
    quantities: Columns
    members: Columns
    previous: np.ndarray
    """For each cell, the run before's, or else itself."""
    step: timedelta
    is_legacy: bool = False
    blended: tuple[Weather, ...] = ()
    """In a blend: the other sources that went into it."""

    def shifted(self, cells: np.ndarray, hours: int) -> np.ndarray:
        """For each cell, its run's cell this many hours later.

        Before a run's start it is an earlier run's. In a blend it is so past a run's end too, where another source
        reaches further.
        """
        runs, steps = self.runs, timedelta(hours=hours) // self.step
        found = runs.shifted(steps, cells)
        if self.blended or (hours < 0 and not self.is_legacy):
            short = np.flatnonzero(found != cells + steps)
            earlier = runs.find(runs.arrival[cells[short]], runs.valid[cells[short]] + steps)
            found[short] = np.where(earlier < 0, found[short], earlier)
        return found


def prepare(history: History, farm: str, source: str, variables: tuple[str, ...], is_legacy: bool = False) -> Prepared:
    feed = history.feed(farm, source)

    def make() -> Prepared:
        found = (on_grid_linearly if is_legacy else on_grid)(feed, history.step, variables)
        return Prepared(found.runs, found.values, found.members, found.runs.previous(), history.step, is_legacy)

    return cached(feed, (__name__, history.step, variables, is_legacy), make)


def cached(feed: Weather, key: tuple, make: Callable[[], Prepared]) -> Prepared:
    """What `make` gives, kept with the feed until it is the least recently used of too many."""
    with _PREPARING:  # targets are fitted in threads, and start with the same sources
        if key not in feed.derived:
            feed.derived[key] = make()
        _KEPT.pop((id(feed), key), None)
        _KEPT[id(feed), key] = weakref.ref(feed), len(feed.derived[key].previous) + _CELLS_A_SOURCE
        while len(_KEPT) > 1 and sum(cells for _, cells in _KEPT.values()) > _MAX_KEPT_CELLS:
            if oldest := _KEPT.pop(place := next(iter(_KEPT)))[0]():
                oldest.derived.pop(place[1], None)
        return feed.derived[key]
