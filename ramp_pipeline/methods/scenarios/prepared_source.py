"""A weather source interpolated to the step grid, and cached for the next target that reads it."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from threading import RLock

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.methods.scenarios.wind_quantities import Columns, on_grid, on_grid_linearly

_MAX_CACHED_CELLS = 2_500_000  # Budget: about 200 MB of prepared sources.
_OVERHEAD_CELLS = 5000  # Budget: each cached source counts as this many cells more than it has.
_CACHE_LOCK = RLock()
_CACHE_INDEX: dict[tuple[int, tuple], tuple[weakref.ref[Weather], int]] = {}
"""For each cached source, by its feed's id and its key: the feed and the size. The least recently used is first."""


@dataclass(frozen=True)
class PreparedSource:
    """One source, or a blend of several, on the step grid. It does not depend on the target."""

    runs: Runs
    quantities: Columns
    """Each quantity by name, of shape (cells,)."""
    members: Columns
    """For an ensemble or a blend, its members' quantities by name, each of shape (members, cells)."""
    previous: np.ndarray
    """For each cell, the cell of the run before at the same valid time, or the cell itself if there is none."""
    step: timedelta
    is_legacy: bool = False
    """See `ScaledSource.is_legacy`."""
    blended: tuple[Weather, ...] = ()
    """In a blend, the other sources that went into it."""

    def shifted(self, cells: np.ndarray, hours: int) -> np.ndarray:
        """Return, for each of `cells`, the cell of the same run `hours` later, or the nearest that the run has.

        Before a run's start, an earlier run that covers the time is used. A blend does the same past a run's end, where
        another of its sources may reach further.
        """
        runs = self.runs
        steps = timedelta(hours=hours) // self.step
        shifted = runs.shifted(steps, cells)
        if self.blended or (hours < 0 and not self.is_legacy):
            cut_short = np.flatnonzero(shifted != cells + steps)
            origins = cells[cut_short]
            in_earlier_run = runs.find(runs.arrival[origins], runs.valid[origins] + steps)
            shifted[cut_short] = np.where(in_earlier_run < 0, shifted[cut_short], in_earlier_run)
        return shifted


def prepare(
    history: History, farm: str, source: str, variables: tuple[str, ...], is_legacy: bool = False
) -> PreparedSource:
    """Return these variables of a farm's weather source on the history's step grid. The result is cached."""
    feed = history.feed(farm, source)

    def interpolate() -> PreparedSource:
        to_grid = on_grid_linearly if is_legacy else on_grid
        grid = to_grid(feed, history.step, variables)
        return PreparedSource(grid.runs, grid.values, grid.members, grid.runs.previous(), history.step, is_legacy)

    return cached(feed, (__name__, history.step, variables, is_legacy), interpolate)


def cached(feed: Weather, key: tuple, make: Callable[[], PreparedSource]) -> PreparedSource:
    """Return the result of `make`, which is stored on the feed under `key`, and so is freed with the feed.

    When all feeds together hold too many cells, the least recently used results are dropped.
    """
    with _CACHE_LOCK:  # targets are fitted in threads, and start with the same sources
        if key not in feed.derived:
            feed.derived[key] = make()
        prepared = feed.derived[key]
        _CACHE_INDEX.pop((id(feed), key), None)  # so that it goes in again as the most recently used
        _CACHE_INDEX[id(feed), key] = weakref.ref(feed), len(prepared.previous) + _OVERHEAD_CELLS
        while len(_CACHE_INDEX) > 1 and sum(size for _, size in _CACHE_INDEX.values()) > _MAX_CACHED_CELLS:
            _drop_least_recently_used()
        return prepared


def _drop_least_recently_used() -> None:
    feed_id, key = next(iter(_CACHE_INDEX))
    feed_reference, _ = _CACHE_INDEX.pop((feed_id, key))
    feed = feed_reference()
    if feed:
        feed.derived.pop(key, None)
