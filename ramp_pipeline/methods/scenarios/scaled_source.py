"""One weather source's quantities, standardised, and rated by how well each predicts a target's power."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.methods.scenarios.binned_curve import BINS, explained_variance, measured_at
from ramp_pipeline.methods.scenarios.blend import Blend
from ramp_pipeline.methods.scenarios.prepared_source import PreparedSource, prepare

_BEARING_RELEVANCE = 0.5  # Tuned, against 1 for the best quantity: direction matters only together with speed.
_TOTAL_RELEVANCE = 3  # Derived: the squared relevances add up as if there were three quantities, u, v and speed.
_MAX_DEVIATIONS = 5.0  # Guard: a wild value counts as this many standard deviations.
_SAME_WITHIN = 0.05  # Guard, in standard deviations: two quantities that never differ by more are duplicates.
_SCALING_CELLS = 3000  # Budget: the scaling is fitted on about this many cells.
# Tuned: the hours, from the valid time, at which the learners read a run.
SHIFTS_H = (-7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7)
REACH = timedelta(hours=max(SHIFTS_H))
"""How far from the valid time the learners read a run."""


@dataclass(frozen=True)
class ScaledSource:
    """A farm's weather source, with the mean, standard deviation and relevance of each quantity in training."""

    farm: str
    source: str
    variables: tuple[str, ...]
    """The source's own columns."""
    quantities: tuple[str, ...]
    """The names of what the learners see: the variables and what follows from them, such as a speed."""
    mean: np.ndarray
    deviation: np.ndarray
    relevance: np.ndarray
    """Each quantity's weight in the kernel's distance. It is larger for those that better predict power."""
    is_legacy: bool = True
    """True in models of release 0.1, which interpolate a run linearly and read nothing before its start."""
    blend: Blend | None = None
    """The blend that this source is the first of, if other sources are blended into it."""

    def prepared(self, history: History) -> PreparedSource:
        """Return this source's weather in `history`, on the step grid."""
        if self.blend:
            return self.blend.prepared(history, self.farm, self.source)
        return prepare(history, self.farm, self.source, self.variables, self.is_legacy)

    def anomalies(self, history: History) -> np.ndarray:
        """Return the standardised quantities, of shape (quantities, cells). Missing values stay NaN."""
        values = np.array([self.prepared(history).quantities[name] for name in self.quantities])
        values -= self.mean[:, None]
        values /= self.deviation[:, None]
        return values.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=values)


def fit_scaling(feed: Weather, blend: Blend | None, history: History, measured: np.ndarray) -> ScaledSource | None:
    """Fit the scaling of a source, or of its blend, to `measured`, the target's power on the history's grid.

    Return None if no quantity is usable, as when the source and the readings do not overlap.
    """
    variables = tuple(feed.variables)
    if blend:
        prepared = blend.prepared(history, feed.farm, feed.source)
    else:
        prepared = prepare(history, feed.farm, feed.source, variables)
    power = measured_at(history, measured, prepared.runs.valid)
    measured_cells = np.flatnonzero(~np.isnan(power))
    stride = len(measured_cells) // _SCALING_CELLS | 1  # odd, so that it seldom keeps to the same hours
    sample = measured_cells[::stride]
    power = power[sample]

    statistics: dict[str, tuple[float, float, float]] = {}
    kept_values: list[np.ndarray] = []
    for name in prepared.quantities:
        values = prepared.quantities[name][sample]
        is_known = ~np.isnan(values + power)
        if is_known.sum() < 2 * BINS:
            continue
        deviation = values[is_known].std()
        if not deviation > 0:
            continue
        # A speed that is derived from the components, and that the source also gives, must not count twice.
        if any(np.abs(values - other)[is_known].max() < _SAME_WITHIN * deviation for other in kept_values):
            continue
        kept_values.append(values)
        explained = explained_variance(values[is_known], power[is_known])
        statistics[name] = (values[is_known].mean(), deviation, explained)
    if not statistics:
        return None

    quantities = tuple(statistics)
    means, deviations, explained_variances = np.array(list(statistics.values()), np.float32).T
    relevance = np.sqrt(explained_variances / max(explained_variances.max(), 1e-6))
    is_bearing = [name.startswith(("sin ", "cos ")) for name in quantities]
    relevance[is_bearing] = _BEARING_RELEVANCE
    relevance *= np.sqrt(_TOTAL_RELEVANCE / max((relevance**2).sum(), 1e-6))
    return ScaledSource(
        feed.farm, feed.source, variables, quantities, means, deviations, relevance, is_legacy=False, blend=blend
    )
