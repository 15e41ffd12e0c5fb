"""Combine several weather models into one source: a weighted mean of their winds, on the longest archive's scale.

The learners then train on the whole history, and a newly added weather model needs only a scale and a weight, which a
week of data gives. The mean is taken over the models that have a value, so a model that stops or is late takes away
only its own share. `blend_fitting` fits the scales and weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs, merge_runs, take
from ramp_pipeline.methods.scenarios.prepared_source import PreparedSource, cached, prepare
from ramp_pipeline.methods.scenarios.wind_quantities import N_MEMBERS, Columns

_WEIGHT_HALF_LIFE_H = 24  # Guard: a run that is this much older than the others gets half the weight.
# Guard: where a source has no value, its members are put this many usual deviations from the mean, so that losing a
# source widens the scenarios. If they were left out, the remaining sources would seem to agree.
_MISSING_DEVIATIONS = 1.75
_MAX_LEAD_H = 480  # Guard: longer leads count as this long, which keeps every weight above 0.


@dataclass(frozen=True)
class BlendedSource:
    """One source of a blend. Its speed is put on the blend's scale as `scale * speed + offset`."""

    source: str
    variables: tuple[str, ...]
    speed: str
    """The name of the quantity that best predicts power. For a vendor's forecast of power, it is that forecast."""
    components: tuple[str, ...]
    """The names of the eastward and northward wind that go with that speed. Empty if the source has no direction."""
    scale: float = 1.0
    offset: float = 0.0
    turn: float = 0.0
    """The anticlockwise rotation of its wind, in radians. Sources differ in height, and wind veers with height."""
    weight: float = 1.0
    has_long_archive: bool = True
    """Whether its archive is nearly as long as that of the blend's first source."""

    def wind(self, quantities: Columns) -> np.ndarray:
        """Return this source's speed, eastward wind and northward wind on the blend's scale, of shape (3, cells).

        The two components are NaN if the source has no direction.
        """
        speed = self.scale * quantities[self.speed] + self.offset
        if not self.components:
            unknown = np.full(len(speed), np.nan)
            return np.array([speed, unknown, unknown], np.float32)
        east, north = (quantities[name] for name in self.components)
        vector = (east + 1j * north) * self.scale * np.exp(1j * self.turn)
        return np.array([speed, vector.real, vector.imag], np.float32)


@dataclass(frozen=True)
class Blend:
    """Several weather sources that act as one.

    The blend has the same quantities as its first source. Each is shifted by as much as the other sources shift the
    wind. Where several sources have long archives, the blend also has each one's deviation from their mean, from which
    the learners can find out which source to believe in which weather.
    """

    sources: tuple[BlendedSource, ...]
    regressions: tuple[tuple[str, tuple[float, ...]], ...]
    """For each quantity of the first source: its name, and its coefficients on speed, east, north and a constant."""
    usual_deviation: float
    """The root mean square by which a source's speed differs from the blend's."""

    def prepared(self, history: History, farm: str, first_source: str) -> PreparedSource:
        """Return the farm's blended weather on the step grid. The result is cached.

        `first_source` is the farm's name for the first source, which may differ if the farm has borrowed the blend.
        """
        names = [first_source, *(source.source for source in self.sources[1:])]
        first_feed, *other_feeds = (history.feed(farm, name) for name in names)

        def combine() -> PreparedSource:
            parts = [
                prepare(history, farm, name, source.variables) for name, source in zip(names, self.sources, strict=True)
            ]
            runs, quantities, members = self._combine(parts)
            return PreparedSource(runs, quantities, members, runs.previous(), history.step, blended=tuple(other_feeds))

        # Ids are safe in the key: the result refers to the other feeds, so no new object can take one of their ids.
        return cached(first_feed, (__name__, history.step, self, *map(id, other_feeds)), combine)

    def _combine(self, parts: Sequence[PreparedSource]) -> tuple[Runs, Columns, Columns]:
        """Return the blend's runs, quantities and members, from each source's prepared weather."""
        runs, source_cells = merge_runs([part.runs for part in parts])
        winds, leads_h = winds_and_leads(self.sources, parts, source_cells)
        source_weights = np.array([source.weight for source in self.sources], np.float32)
        weights = source_weights[:, None] * freshness(leads_h)
        mean_wind = weighted_mean(winds, weights[:, None])
        speeds = winds[:, 0]
        mean_speed = mean_wind[0]

        quantities = {}
        for name, coefficients in self.regressions:
            # The part of a quantity that follows the wind moves with the blend. The rest stays the first source's.
            original = take(parts[0].quantities[name], source_cells[0])
            residual = np.nan_to_num(original - _predict_from_wind(coefficients, winds[0]))
            blended = _predict_from_wind(coefficients, mean_wind) + residual
            quantities[name] = np.where(np.isnan(mean_speed), original, blended)
        quantities |= self._deviations(speeds, weights)
        members = {self.sources[0].speed: self._members(parts, source_cells, speeds, mean_speed)}
        return runs.with_leads(weighted_mean(leads_h, weights)), quantities, members

    def _deviations(self, speeds: np.ndarray, weights: np.ndarray) -> Columns:
        """Return how far each long archive's speed is from the mean of the long archives, or 0 where it is missing."""
        long_archives = [number for number, source in enumerate(self.sources) if source.has_long_archive]
        if len(long_archives) < 2:
            return {}
        mean = weighted_mean(speeds[long_archives], weights[long_archives])
        by_name = {f"deviation of {self.sources[number].source}": speeds[number] - mean for number in long_archives}
        return {name: np.nan_to_num(by_name[name]) for name in sorted(by_name)}

    def _members(
        self, parts: Sequence[PreparedSource], source_cells: Sequence[np.ndarray], speeds: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """Treat the sources as an ensemble, and return its members' speeds, of shape (members, cells).

        Each source supplies a share of the members in proportion to its weight. A source that is itself an ensemble
        supplies its own members, and any other repeats its speed.
        """
        cumulative_weight = np.cumsum([source.weight for source in self.sources])
        midpoints = (np.arange(N_MEMBERS) + 0.5) / N_MEMBERS * cumulative_weight[-1]
        source_of_member = np.searchsorted(cumulative_weight, midpoints)
        members = speeds[source_of_member]
        for member, number in enumerate(source_of_member):
            source = self.sources[number]
            ensemble = parts[number].members.get(source.speed)
            if ensemble is not None:
                members[member] = source.scale * take(ensemble[member], source_cells[number]) + source.offset
        alternating_signs = np.resize(np.array([1, -1], np.float32), (N_MEMBERS, 1))
        substitutes = mean + alternating_signs * (_MISSING_DEVIATIONS * self.usual_deviation)
        return np.where(np.isnan(members), substitutes, members)


def winds_and_leads(
    sources: Sequence[BlendedSource], parts: Sequence[PreparedSource], source_cells: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each source's wind, of shape (sources, 3, cells), and its run's lead in hours, of shape (sources, cells).

    `source_cells` comes from `merge_runs`. For each source, it gives the source's own cell at each merged cell.
    """
    winds, leads_h = [], []
    for source, part, cells in zip(sources, parts, source_cells, strict=True):
        winds.append(take(source.wind(part.quantities).T, cells).T)
        leads_h.append(take(part.runs.lead_hours, cells))
    return np.array(winds), np.array(leads_h)


def freshness(leads_h: np.ndarray) -> np.ndarray:
    """Return the factor on a source's weight, which halves with every day of its run's lead."""
    return np.exp2(-np.nan_to_num(leads_h).clip(0, _MAX_LEAD_H) / _WEIGHT_HALF_LIFE_H)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean along the first axis, skipping NaN. It is NaN where all the values are."""
    total = (weights * ~np.isnan(values)).sum(axis=0)
    return (weights * np.nan_to_num(values)).sum(axis=0) / np.where(total > 0, total, np.nan)


def _predict_from_wind(coefficients: tuple[float, ...], wind: np.ndarray) -> np.ndarray:
    """Apply one of `Blend.regressions` to a wind of shape (3, cells). Missing values count as 0."""
    *slopes, intercept = coefficients
    terms = [slope * component for slope, component in zip(slopes, np.nan_to_num(wind), strict=True)]
    return intercept + np.sum(terms, axis=0)
