"""What the kernel sees of one weather source: its wind around the valid time, its last run, and its neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from threading import Lock

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.history.steps import daily_wave, step_numbers, windows
from ramp_pipeline.methods.scenarios.wind_quantities import Columns, Quantities, on_grid, on_grid_linearly

_Shifts = dict[tuple[int, ...], float]
# Tuned: each block's weight in the kernel's distance, per standard deviation of its quantities.
# A block of shifts is the mean over those hours of the same run.
_SHIFTS_H: _Shifts = {(0,): 1.0, (-1, -2, -3): 0.7, (1, 2, 3): 0.7, (-5, -7): 0.3, (5, 7): 0.3}
_NEIGHBOUR_SHIFTS_H: _Shifts = {(-2, -4): 0.4, (2, 4): 0.4}
_PREVIOUS_RUN_WEIGHT = 0.6
_NEIGHBOURS_WEIGHT = 0.75  # all of them together
_TIME_OF_DAY_WEIGHT = 1.2
_LEAD_WEIGHT_PER_HOUR = 0.014
_BEARING_RELEVANCE = 0.5  # Tuned, against 1 for the best quantity: direction matters only together with speed.
_TOTAL_RELEVANCE = 3  # Derived: the squared relevances add up as if there were three quantities, u, v and speed.
_MAX_LEAD_H = 72  # Guard: older runs count as this old.
_MAX_DEVIATIONS = 5.0  # Guard: a wild value counts as this many standard deviations.
_SAME_WITHIN = 0.05  # Guard, in standard deviations: two quantities that never differ by more are one.
_RELEVANCE_BINS = 12  # Budget: the resolution of the power curve by which a quantity is judged.
_SCALING_CELLS = 3000  # Budget: the sample on which it is judged.
_PREPARING = Lock()
REACH = timedelta(hours=7)
"""The largest shift."""


@dataclass(frozen=True)
class _Prepared:
    """What all targets need of one source."""

    runs: Runs
    quantities: Columns
    members: Columns
    shifted: dict[int, np.ndarray]
    """For each cell, its run's cell this many hours later."""
    previous: np.ndarray
    """For each cell, the run before's, or else itself."""
    clock: np.ndarray
    """(3, cells): the sine and cosine of the time of day, and the lead, each weighted."""


def _prepare(history: History, farm: str, source: str, variables: tuple[str, ...], is_cubic: bool) -> _Prepared:
    feed, key = history.feed(farm, source), (__name__, history.step, variables, is_cubic)
    with _PREPARING:  # targets are fitted in threads, and start with the same sources
        if key not in feed.derived:
            feed.derived[key] = _work_out(
                (on_grid if is_cubic else on_grid_linearly)(feed, history.step, variables), history.step
            )
    return feed.derived[key]


def _work_out(found: Quantities, step: timedelta) -> _Prepared:
    runs, per_hour, groups = found.runs, timedelta(hours=1) // step, _SHIFTS_H | _NEIGHBOUR_SHIFTS_H
    shifted = {hours: runs.shifted(hours * per_hour) for group in groups for hours in group}
    previous = runs.find(runs.arrival, runs.valid, older=1)
    clock = [
        *(_TIME_OF_DAY_WEIGHT * wave for wave in daily_wave(runs.valid, step)),
        _LEAD_WEIGHT_PER_HOUR * runs.lead_hours.clip(0, _MAX_LEAD_H),
    ]
    return _Prepared(
        runs, found.values, found.members, shifted, np.where(previous < 0, shifted[0], previous), np.array(clock)
    )


@dataclass(frozen=True)
class Scaled:
    """One source's quantities, standardised and weighted by how much each says about power."""

    farm: str
    source: str
    variables: tuple[str, ...]
    quantities: tuple[str, ...]
    mean: np.ndarray
    deviation: np.ndarray
    relevance: np.ndarray
    is_cubic: bool = False
    """False only in models of format 1."""

    def prepared(self, history: History) -> _Prepared:
        return _prepare(history, self.farm, self.source, self.variables, self.is_cubic)

    def anomalies(self, history: History) -> np.ndarray:
        """(quantities, cells), in standard deviations."""
        values = np.array([self.prepared(history).quantities[name] for name in self.quantities])
        return ((values - self.mean[:, None]) / self.deviation[:, None]).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)


def fit_scaling(feed: Weather, history: History, measured: np.ndarray) -> Scaled | None:
    """None where the source says nothing of the `measured` power, as when the two do not overlap."""
    variables = tuple(feed.variables)
    prepared = _prepare(history, feed.farm, feed.source, variables, True)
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
    return Scaled(feed.farm, feed.source, variables, tuple(kept), mean, deviation, relevance, True)


def _explained(values: np.ndarray, power: np.ndarray) -> float:
    """The variance of power's mean across bins of `values`."""
    bins = np.searchsorted(np.sort(values)[np.arange(1, _RELEVANCE_BINS) * len(values) // _RELEVANCE_BINS], values)
    means = np.bincount(bins, power) / np.maximum(np.bincount(bins), 1)
    return float(means[bins].var())


@dataclass(frozen=True)
class WindInputs:
    own: Scaled
    neighbours: tuple[Scaled, ...]

    def build(self, history: History) -> np.ndarray:
        """(inputs, cells), each from only what had arrived with that cell."""
        prepared, anomalies = self.own.prepared(history), np.nan_to_num(self.own.anomalies(history))
        own = anomalies * self.own.relevance[:, None]

        def around(values: np.ndarray, groups: _Shifts) -> list[np.ndarray]:
            return [
                np.mean([values.take(prepared.shifted[hours], axis=1) for hours in group], axis=0) * np.float32(weight)
                for group, weight in groups.items()
            ]

        blocks = [*around(own, _SHIFTS_H), _PREVIOUS_RUN_WEIGHT * own.take(prepared.previous, axis=1), prepared.clock]
        by_name = dict(zip(self.own.quantities, anomalies, strict=True))
        others = [(each.quantities, _beside(each, history, prepared.runs, by_name)) for each in self.neighbours]
        blocks += [values * np.float32(_NEIGHBOURS_WEIGHT / np.sqrt(len(others))) for _, values in others]
        if alike := [values for quantities, values in others if quantities == self.own.quantities]:
            blocks += around(sum(alike[1:], alike[0]) / len(alike), _NEIGHBOUR_SHIFTS_H)
        return np.vstack(blocks, dtype=np.float32)


def _beside(neighbour: Scaled, history: History, runs: Runs, own: Mapping[str, np.ndarray]) -> np.ndarray:
    """A neighbour's (quantities, cells) at the cells of `runs`. Where it has none, the source's own stand in."""
    theirs, values = neighbour.prepared(history).runs, neighbour.anomalies(history)
    cells = np.empty(len(runs.valid), int)
    cells[runs.by_valid] = theirs.find(runs.arrival[runs.by_valid], runs.valid[runs.by_valid])  # faster in order
    values = np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan).take(cells, axis=1)
    for row, name in zip(values, neighbour.quantities, strict=True):
        np.copyto(row, own.get(name, 0), where=np.isnan(row))
    return values * neighbour.relevance[:, None]


def measured_at(history: History, measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A series on the history's grid at these step numbers, and NaN beyond it."""
    return windows(measured, steps - step_numbers(history.times[:1], history.step), np.zeros(1, int))[:, 0]
