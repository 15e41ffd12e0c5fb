"""One weather source's quantities, standardised, and weighted by how much each says about a target's power."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.methods.scenarios.binned_curve import BINS, explained_variance, measured_at
from ramp_pipeline.methods.scenarios.blend import Blend
from ramp_pipeline.methods.scenarios.prepared_source import Prepared, prepare

_BEARING_RELEVANCE = 0.5  # Tuned, against 1 for the best quantity: direction matters only together with speed.
_TOTAL_RELEVANCE = 3  # Derived: the squared relevances add up as if there were three quantities, u, v and speed.
_MAX_DEVIATIONS = 5.0  # Guard: a wild value counts as this many standard deviations.
_SAME_WITHIN = 0.05  # Guard, in standard deviations: two quantities that never differ by more are one.
_SCALING_CELLS = 3000  # Budget: the sample on which it is judged.
SHIFTS_H = (-7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7)  # Tuned: where a run is read, around the valid time.
REACH = timedelta(hours=max(SHIFTS_H))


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
    blend: Blend | None = None
    """Where other sources are blended into this one."""

    def prepared(self, history: History) -> Prepared:
        if self.blend:
            return self.blend.prepared(history, self.farm, self.source)
        return prepare(history, self.farm, self.source, self.variables, self.is_legacy)

    def anomalies(self, history: History) -> np.ndarray:
        """(quantities, cells), in standard deviations."""
        values = np.array([self.prepared(history).quantities[name] for name in self.quantities])
        values -= self.mean[:, None]
        values /= self.deviation[:, None]
        return values.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=values)


def fit_scaling(feed: Weather, blend: Blend | None, history: History, measured: np.ndarray) -> Scaled | None:
    """None where the source says nothing of the `measured` power, as when the two do not overlap."""
    variables = tuple(feed.variables)
    if blend:
        prepared = blend.prepared(history, feed.farm, feed.source)
    else:
        prepared = prepare(history, feed.farm, feed.source, variables)
    power = measured_at(history, measured, prepared.runs.valid)
    rows = np.flatnonzero(~np.isnan(power))
    rows = rows[:: len(rows) // _SCALING_CELLS | 1]
    power = power[rows]
    kept: dict[str, tuple[float, float, float]] = {}
    earlier: list[np.ndarray] = []
    for name in prepared.quantities:
        values = prepared.quantities[name][rows]
        known = ~np.isnan(values + power)
        if known.sum() < 2 * BINS or not (deviation := values[known].std()) > 0:
            continue
        # A speed that the source also gives must not count twice.
        if any(np.abs(values - other)[known].max() < _SAME_WITHIN * deviation for other in earlier):
            continue
        earlier.append(values)
        kept[name] = (values[known].mean(), deviation, explained_variance(values[known], power[known]))
    if not kept:
        return None
    mean, deviation, explained = np.array(list(kept.values()), np.float32).T
    relevance = np.sqrt(explained / max(explained.max(), 1e-6))
    relevance[[name.startswith(("sin ", "cos ")) for name in kept]] = _BEARING_RELEVANCE
    relevance *= np.sqrt(_TOTAL_RELEVANCE / max((relevance**2).sum(), 1e-6))
    return Scaled(feed.farm, feed.source, variables, tuple(kept), mean, deviation, relevance, False, blend)
