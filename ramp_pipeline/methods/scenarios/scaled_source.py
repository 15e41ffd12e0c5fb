"""One weather source's quantities, standardised, and weighted by how much each says about a target's power."""

import weakref
from dataclasses import dataclass
from datetime import timedelta
from threading import Lock

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.history.steps import daily_wave, step_numbers, windows
from ramp_pipeline.methods.scenarios.wind_quantities import Columns, on_grid, on_grid_linearly

_TIME_OF_DAY_WEIGHT, _LEAD_WEIGHT_PER_HOUR = 1.2, 0.014  # Tuned: in the kernel's distance.
_BEARING_RELEVANCE = 0.5  # Tuned, against 1 for the best quantity: direction matters only together with speed.
_TOTAL_RELEVANCE = 3  # Derived: the squared relevances add up as if there were three quantities, u, v and speed.
_MAX_LEAD_H = 72  # Guard: older runs count as this old.
_MAX_DEVIATIONS = 5.0  # Guard: a wild value counts as this many standard deviations.
_SAME_WITHIN = 0.05  # Guard, in standard deviations: two quantities that never differ by more are one.
_RELEVANCE_BINS = 12  # Budget: the resolution of the power curve by which a quantity is judged.
_SCALING_CELLS = 3000  # Budget: the sample on which it is judged.
_MAX_KEPT_CELLS, _CELLS_A_SOURCE = 2_500_000, 5000  # Budget: about 200 MB of prepared sources.
_PREPARING = Lock()
_KEPT: dict[tuple[int, tuple], tuple[weakref.ref[Weather], int]] = {}
"""The sources that hold a preparation, with its size, the least recently used first."""
SHIFTS_H = (-7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7)  # Tuned: where a run is read, around the valid time.
REACH = timedelta(hours=max(SHIFTS_H))


@dataclass(frozen=True)
class Prepared:
    """What all targets need of one source."""

    runs: Runs
    quantities: Columns
    members: Columns
    previous: np.ndarray
    """For each cell, the run before's, or else itself."""
    step: timedelta
    is_legacy: bool

    def shifted(self, cells: np.ndarray, hours: int) -> np.ndarray:
        """For each cell, its run's cell this many hours later. Before a run's start, it is an earlier run's."""
        runs, steps = self.runs, timedelta(hours=hours) // self.step
        found = runs.shifted(steps, cells)
        if hours < 0 and not self.is_legacy:
            short = np.flatnonzero(found != cells + steps)
            earlier = runs.find(runs.arrival[cells[short]], runs.valid[cells[short]] + steps)
            found[short] = np.where(earlier < 0, found[short], earlier)
        return found

    def clock(self, cells: np.ndarray) -> np.ndarray:
        """(3, cells): the sine and cosine of the time of day, and the lead, each weighted."""
        waves = (_TIME_OF_DAY_WEIGHT * wave for wave in daily_wave(self.runs.valid[cells], self.step))
        return np.array([*waves, _LEAD_WEIGHT_PER_HOUR * self.runs.lead_hours[cells].clip(0, _MAX_LEAD_H)])


def _prepare(history: History, farm: str, source: str, variables: tuple[str, ...], is_legacy: bool) -> Prepared:
    feed, key = history.feed(farm, source), (__name__, history.step, variables, is_legacy)
    with _PREPARING:  # targets are fitted in threads, and start with the same sources
        if key not in feed.derived:
            found = (on_grid_linearly if is_legacy else on_grid)(feed, history.step, variables)
            runs = found.runs
            feed.derived[key] = Prepared(runs, found.values, found.members, runs.previous(), history.step, is_legacy)
        _KEPT.pop((id(feed), key), None)
        _KEPT[id(feed), key] = weakref.ref(feed), len(feed.derived[key].previous) + _CELLS_A_SOURCE
        while len(_KEPT) > 1 and sum(cells for _, cells in _KEPT.values()) > _MAX_KEPT_CELLS:
            if oldest := _KEPT.pop(place := next(iter(_KEPT)))[0]():
                oldest.derived.pop(place[1], None)
        return feed.derived[key]


@dataclass(frozen=True)
class Scaled:
    farm: str
    source: str
    variables: tuple[str, ...]
    quantities: tuple[str, ...]
    mean: np.ndarray
    deviation: np.ndarray
    relevance: np.ndarray
    is_legacy: bool = True
    """Models of release 0.1 read straight lines between a run's steps, and nothing before its start."""

    def prepared(self, history: History) -> Prepared:
        return _prepare(history, self.farm, self.source, self.variables, self.is_legacy)

    def anomalies(self, history: History) -> np.ndarray:
        """(quantities, cells), in standard deviations."""
        values = np.array([self.prepared(history).quantities[name] for name in self.quantities])
        values -= self.mean[:, None]
        values /= self.deviation[:, None]
        return values.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=values)


def fit_scaling(feed: Weather, history: History, measured: np.ndarray) -> Scaled | None:
    """None where the source says nothing of the `measured` power, as when the two do not overlap."""
    variables = tuple(feed.variables)
    prepared = _prepare(history, feed.farm, feed.source, variables, False)
    power = measured_at(history, measured, prepared.runs.valid)
    rows = np.flatnonzero(~np.isnan(power))
    rows = rows[:: len(rows) // _SCALING_CELLS | 1]
    power = power[rows]
    kept: dict[str, tuple[float, float, float]] = {}
    earlier: list[np.ndarray] = []
    for name in prepared.quantities:
        values = prepared.quantities[name][rows]
        known = ~np.isnan(values + power)
        if known.sum() < 2 * _RELEVANCE_BINS or not (deviation := values[known].std()) > 0:
            continue
        # A speed that the source also gives must not count twice.
        if any(np.abs(values - other)[known].max() < _SAME_WITHIN * deviation for other in earlier):
            continue
        earlier.append(values)
        kept[name] = (values[known].mean(), deviation, _explained(values[known], power[known]))
    if not kept:
        return None
    mean, deviation, explained = np.array(list(kept.values()), np.float32).T
    relevance = np.sqrt(explained / max(explained.max(), 1e-6))
    relevance[[name.startswith(("sin ", "cos ")) for name in kept]] = _BEARING_RELEVANCE
    relevance *= np.sqrt(_TOTAL_RELEVANCE / max((relevance**2).sum(), 1e-6))
    return Scaled(feed.farm, feed.source, variables, tuple(kept), mean, deviation, relevance, False)


def _explained(values: np.ndarray, power: np.ndarray) -> float:
    """The variance of power's mean across bins of `values`."""
    bins = np.searchsorted(np.sort(values)[np.arange(1, _RELEVANCE_BINS) * len(values) // _RELEVANCE_BINS], values)
    means = np.bincount(bins, power) / np.maximum(np.bincount(bins), 1)
    return float(means[bins].var())


def measured_at(history: History, measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A series on the history's grid at these step numbers, and NaN beyond it."""
    return windows(measured, steps - step_numbers(history.times[:1], history.step), np.zeros(1, int))[:, 0]
