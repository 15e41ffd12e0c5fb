"""What the learners see of one weather source: its wind around the valid time, its last run, and its neighbours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.methods.scenarios.scaled_source import SHIFTS_H, Scaled
from ramp_pipeline.methods.scenarios.seasons import Seasons
from ramp_pipeline.wind_names import components

_Shifts = dict[tuple[int, ...], float]
# Tuned: each block's weight in the kernel's distance, per standard deviation of its quantities.
# A block of shifts is the mean over those hours of the same run.
_SHIFTS_H: _Shifts = {(0,): 1.0, (-1, -2, -3): 0.7, (1, 2, 3): 0.7, (-5, -7): 0.3, (5, 7): 0.3}
_NEIGHBOUR_SHIFTS_H: _Shifts = {(-2, -4): 0.4, (2, 4): 0.4}
_PREVIOUS_RUN_WEIGHT = 0.6
_SEASON_WEIGHT = 0.55
_NEIGHBOURS_WEIGHT = 0.75  # all of them together
_MEAN_REACHES_H = (1, 3, 7)  # Tuned: the committee also sees means over these hours either side.
_TURNING_H = (-4, 0, 4)  # Tuned: and the wind's components at these.
_ALIKE = 0.85  # Guard: a quantity with this share of the key's relevance is taken for another speed.
_OTHER_QUANTITIES, _NAMED_NEIGHBOURS = 12, 6  # Budget: for the committee, the most relevant and the likest.


@dataclass(frozen=True)
class WindInputs:
    own: Scaled
    neighbours: tuple[Scaled, ...]
    seasons: Seasons = field(default_factory=Seasons)

    def gather(self, history: History, cells: np.ndarray) -> "WindView":
        prepared, anomalies = self.own.prepared(history), self.own.anomalies(history)
        anomalies[np.isnan(anomalies)] = 0
        by_name = dict(zip(self.own.quantities, anomalies, strict=True))
        others = [_beside(each, history, prepared.runs, by_name) for each in self.neighbours]
        season = self.seasons.waves(prepared.runs.valid[cells], history.step)
        shifted = {hours: prepared.shifted(cells, hours) for hours in SHIFTS_H}
        return WindView(self, anomalies, others, shifted, prepared.previous[cells], prepared.clock(cells), season)


@dataclass(frozen=True)
class WindView:
    """The inputs at some of a source's cells, as (inputs, cells), each from only what had arrived with that cell."""

    inputs: WindInputs
    anomalies: np.ndarray
    others: list[np.ndarray]
    """Each neighbour's anomalies. Like the source's own, they are (quantities, all of its cells)."""
    shifted: dict[int, np.ndarray]
    previous: np.ndarray
    """Both as in `Prepared`, for these cells."""
    clock: np.ndarray
    season: np.ndarray
    """(waves, cells)."""

    def _at(self, values: np.ndarray, hours: int = 0) -> np.ndarray:
        return values.take(self.shifted[hours], axis=-1)

    def _around(self, values: np.ndarray, groups: _Shifts) -> list[np.ndarray]:
        return [_mean([self._at(values, h) for h in group]) * np.float32(weight) for group, weight in groups.items()]

    def for_kernel(self) -> np.ndarray:
        scaled, neighbours = self.inputs.own, self.inputs.neighbours
        own = self.anomalies * scaled.relevance[:, None]
        others = [values * each.relevance[:, None] for values, each in zip(self.others, neighbours, strict=True)]
        previous = _PREVIOUS_RUN_WEIGHT * own.take(self.previous, axis=1)
        blocks = [*self._around(own, _SHIFTS_H), previous, self.clock]
        blocks += [self._at(values) * np.float32(_NEIGHBOURS_WEIGHT / np.sqrt(len(others))) for values in others]
        if alike := [
            values for values, each in zip(others, neighbours, strict=True) if each.quantities == scaled.quantities
        ]:
            blocks += self._around(_mean(alike), _NEIGHBOUR_SHIFTS_H)
        return np.vstack([*blocks, _SEASON_WEIGHT * self.season], dtype=np.float32)

    def for_committee(self) -> np.ndarray:
        """The key quantity, which is the most relevant, in detail; the others once; and the wind's direction."""
        scaled = self.inputs.own
        first, *rest = np.argsort(-scaled.relevance, kind="stable")[: 1 + _OTHER_QUANTITIES]
        key, pairs = self.anomalies[first], components(scaled.quantities)
        near = {hours: self._at(key, hours) for hours in SHIFTS_H}
        rows = [*near.values(), key.take(self.previous), *self.clock]
        rows += [_mean([each for h, each in near.items() if abs(h) <= reach]) for reach in _MEAN_REACHES_H]
        for place in sorted(rest):
            if scaled.quantities[place] not in {*pairs, *pairs.values()}:
                # A speed at another height says most by how it differs, which is the shear.
                rows.append(
                    self._at(self.anomalies[place])
                    - near[0] * (scaled.relevance[place] > _ALIKE * scaled.relevance[first])
                )
        rows += _direction(scaled, [self._at(self.anomalies[place]) for place in _last_wind(scaled)])
        rows += [self._at(self.anomalies[place], hours) for place in _last_wind(scaled) for hours in _TURNING_H]
        others = list(zip(self.inputs.neighbours, self.others, strict=True))
        keys = [values[each.relevance.argmax()] for each, values in others]
        if keys:
            mean = _mean(keys)
            rows += [*map(self._at, keys[:_NAMED_NEIGHBOURS]), self._at(mean, -3), self._at(mean, 3)]
        winds = [(each, [self._at(values[place]) for place in _last_wind(each)]) for each, values in others]
        rows += map(_mean, zip(*(_direction(each, wind) for each, wind in winds if wind), strict=True))
        rows += [component for _, wind in winds[:_NAMED_NEIGHBOURS] for component in wind]
        return np.array([*rows, *self.season], np.float32)


def _mean(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Without the copy that stacking them would take."""
    return sum(arrays[1:], arrays[0]) / np.float32(len(arrays))


def _last_wind(scaled: Scaled) -> list[int]:
    """The places of the components of the source's last wind, which is usually the highest. It may have none."""
    return [scaled.quantities.index(name) for pair in list(components(scaled.quantities).items())[-1:] for name in pair]


def _direction(scaled: Scaled, wind: list[np.ndarray]) -> list[np.ndarray]:
    """The unit vector of that wind, from its components' anomalies."""
    if not wind:
        return []
    u, v = (each * scaled.deviation[at] + scaled.mean[at] for each, at in zip(wind, _last_wind(scaled), strict=True))
    speed = np.sqrt(u * u + v * v) + np.float32(0.1)
    return [u / speed, v / speed]


def _beside(neighbour: Scaled, history: History, runs: Runs, own: Mapping[str, np.ndarray]) -> np.ndarray:
    """A neighbour's (quantities, cells) at the cells of `runs`. Where it has none, the source's own stand in."""
    theirs, values = neighbour.prepared(history).runs, neighbour.anomalies(history)
    if not runs.matches(theirs):
        cells = np.empty(len(runs.valid), int)
        cells[runs.by_valid] = theirs.find(runs.arrival[runs.by_valid], runs.valid[runs.by_valid])  # faster in order
        values = np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan).take(cells, axis=1)
    for row, name in zip(values, neighbour.quantities, strict=True):
        np.copyto(row, own.get(name, 0), where=np.isnan(row))
    return values
