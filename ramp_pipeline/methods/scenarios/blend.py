"""Several weather models as one source: a weighted mean of their winds, on the scale of the longest archive.

The learners then train on the whole history, so a new model needs only a scale and a weight, which a week gives.
The mean is over the models that have a value, so one that stops or is late takes away only its own share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs, merge_runs, take
from ramp_pipeline.methods.scenarios.prepared_source import Prepared, cached, prepare
from ramp_pipeline.methods.scenarios.wind_quantities import N_MEMBERS, Columns

_WEIGHT_HALF_LIFE_H = 24  # Guard: a run that is this much older than the others has half the weight.
# Guard: the members of a source with no value are this many usual deviations off, so that losing a source widens the
# scenarios. Left out, they would look like agreement.
_MISSING_DEVIATIONS = 1.75
_MAX_LEAD_H = 480  # Guard: keeps a weight above 0.


@dataclass(frozen=True)
class BlendedSource:
    """One source of a blend, and how its wind is put on the blend's scale."""

    source: str
    variables: tuple[str, ...]
    speed: str
    """The quantity that says most about power. For a vendor's forecast of power, that forecast."""
    components: tuple[str, ...]
    """The eastward and northward wind that go with that speed, or none."""
    scale: float = 1.0
    offset: float = 0.0
    turn: float = 0.0
    """In radians, anticlockwise. The wind veers with height."""
    weight: float = 1.0
    has_long_archive: bool = True

    def wind(self, quantities: Columns) -> np.ndarray:
        """(3, cells): the speed, and the eastward and northward wind, which are NaN with no direction."""
        speed = self.scale * quantities[self.speed] + self.offset
        if not self.components:
            return np.array([speed, *np.full((2, len(speed)), np.nan)], np.float32)
        east, north = (quantities[name] for name in self.components)
        vector = (east + 1j * north) * self.scale * np.exp(1j * self.turn)
        return np.array([speed, vector.real, vector.imag], np.float32)


@dataclass(frozen=True)
class Blend:
    """The blend has the first source's quantities, each moved as far as the other sources move the wind.

    Where several sources have long archives, it also has each one's deviation from their mean. From those the learners
    can find out which source to believe in which weather.
    """

    sources: tuple[BlendedSource, ...]
    regressions: tuple[tuple[str, tuple[float, ...]], ...]
    """Each of the first source's quantities, with its coefficients on the speed, the two components, and 1."""
    usual_deviation: float
    """The root mean square by which a source's speed differs from the blend's."""

    def prepared(self, history: History, farm: str, first_source: str) -> Prepared:
        """A farm that borrows the blend may have another name for its first source."""
        names = [first_source, *(each.source for each in self.sources[1:])]
        first, *others = (history.feed(farm, name) for name in names)

        def make() -> Prepared:
            parts = [
                prepare(history, farm, name, each.variables) for name, each in zip(names, self.sources, strict=True)
            ]
            runs, quantities, members = self._combine(parts)
            return Prepared(runs, quantities, members, runs.previous(), history.step, blended=tuple(others))

        # The result holds on to the other sources, so no new object can take one of their ids.
        return cached(first, (__name__, history.step, self, *map(id, others)), make)

    def _combine(self, parts: Sequence[Prepared]) -> tuple[Runs, Columns, Columns]:
        runs, places = merge_runs([part.runs for part in parts])
        winds, leads_h = winds_and_leads(self.sources, parts, places)
        weights = np.array([each.weight for each in self.sources], np.float32)[:, None] * freshness(leads_h)
        wind = weighted_mean(winds, weights[:, None])
        quantities = {}
        for name, coefficients in self.regressions:
            own = take(parts[0].quantities[name], places[0])
            residual = np.nan_to_num(own - _regression(coefficients, winds[0]))
            quantities[name] = np.where(np.isnan(wind[0]), own, _regression(coefficients, wind) + residual)
        quantities |= self._deviations(winds[:, 0], weights)
        members = {self.sources[0].speed: self._members(parts, places, winds[:, 0], wind[0])}
        return runs.with_leads(weighted_mean(leads_h, weights)), quantities, members

    def _deviations(self, speeds: np.ndarray, weights: np.ndarray) -> Columns:
        """A source with no value does not deviate."""
        long = [number for number, each in enumerate(self.sources) if each.has_long_archive]
        if len(long) < 2:
            return {}
        mean = weighted_mean(speeds[long], weights[long])
        by_name = {f"deviation of {self.sources[number].source}": speeds[number] - mean for number in long}
        return {name: np.nan_to_num(by_name[name]) for name in sorted(by_name)}

    def _members(
        self, parts: Sequence[Prepared], places: Sequence[np.ndarray], speeds: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """(members, cells). Each source fills its weight's share of them, with its own members if it has any."""
        shares = np.cumsum([each.weight for each in self.sources])
        owners = np.searchsorted(shares, (np.arange(N_MEMBERS) + 0.5) / N_MEMBERS * shares[-1])
        members = speeds[owners]
        for member, owner in enumerate(owners):
            source = self.sources[owner]
            if (ensemble := parts[owner].members.get(source.speed)) is not None:
                members[member] = source.scale * take(ensemble[member], places[owner]) + source.offset
        signs = np.resize(np.array([1, -1], np.float32), (N_MEMBERS, 1))
        return np.where(np.isnan(members), mean + signs * (_MISSING_DEVIATIONS * self.usual_deviation), members)


def winds_and_leads(
    sources: Sequence[BlendedSource], parts: Sequence[Prepared], places: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """At each source's `places`: its wind as (sources, 3, cells), and its run's lead in hours as (sources, cells)."""
    winds, leads_h = [], []
    for source, part, cells in zip(sources, parts, places, strict=True):
        winds.append(take(source.wind(part.quantities).T, cells).T)
        leads_h.append(take(part.runs.lead_hours, cells))
    return np.array(winds), np.array(leads_h)


def freshness(leads_h: np.ndarray) -> np.ndarray:
    """A factor on a source's weight, which falls with its run's lead."""
    return np.exp2(-np.nan_to_num(leads_h).clip(0, _MAX_LEAD_H) / _WEIGHT_HALF_LIFE_H)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the first axis, over the values that are known. NaN where none is."""
    total = (weights * ~np.isnan(values)).sum(axis=0)
    return (weights * np.nan_to_num(values)).sum(axis=0) / np.where(total > 0, total, np.nan)


def _regression(coefficients: tuple[float, ...], wind: np.ndarray) -> np.ndarray:
    *slopes, intercept = coefficients
    return intercept + np.sum([slope * row for slope, row in zip(slopes, np.nan_to_num(wind), strict=True)], axis=0)
