"""What the learners see of one weather source: its wind around the valid time, its last run, and its neighbours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.scaled_source import SHIFTS_H, Scaled
from ramp_pipeline.methods.scenarios.seasons import Seasons
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, names_to_fit, select
from ramp_pipeline.wind_names import components

_Shifts = dict[tuple[int, ...], float]
# Tuned: each block's weight in the kernel's distance, per standard deviation of its quantities.
# A block of shifts is the mean over those hours of the same run.
_SHIFTS_H: _Shifts = {(0,): 1.0, (-1, -2, -3): 0.7, (1, 2, 3): 0.7, (-5, -7): 0.3, (5, 7): 0.3}
_NEIGHBOUR_SHIFTS_H: _Shifts = {(-2, -4): 0.4, (2, 4): 0.4}
_PREVIOUS_RUN_WEIGHT = 0.6
_SEASON_WEIGHT = 0.55
_TIME_OF_DAY_WEIGHT, _LEAD_WEIGHT_PER_HOUR = 1.2, 0.014
_NEIGHBOURS_WEIGHT = 0.75  # all of them together
_MEAN_REACHES_H = (1, 3, 7)  # Tuned: the committee also sees means over these hours either side.
_TURNING_H = (-4, 0, 4)  # Tuned: and the wind's components at these.
_ALIKE = 0.85  # Guard: a quantity with this share of the key's relevance is taken for another speed.
_OTHER_QUANTITIES, _NAMED_NEIGHBOURS = 12, 6  # Budget: for the committee, the most relevant and the likest.
_MAX_LEAD_H = 72  # Guard: older runs count as this old.
_RETIRED: Names = ()  # Inputs that new fits leave out. They are still made, for the stored models that name them.


@dataclass(frozen=True)
class WindInputs:
    own: Scaled
    neighbours: tuple[Scaled, ...]
    seasons: Seasons = field(default_factory=Seasons)
    kernel_features: Names | None = None
    committee_features: Names | None = None
    """The names of the rows of `for_kernel` and of `for_committee`. Models of releases 0.1 and 0.2 have none."""

    @classmethod
    def for_new_fit(cls, own: Scaled, neighbours: tuple[Scaled, ...], seasons: Seasons) -> "WindInputs":
        """With the names of the inputs that the code makes now, which a view of no cells gives."""
        inputs, no_cells = cls(own, neighbours, seasons), np.zeros(0, int)
        anomalies, *others = (np.zeros((len(each.quantities), 0)) for each in (own, *neighbours))
        clock, season = _clock(no_cells, no_cells, timedelta(hours=1)), np.zeros((len(seasons.low), 0))
        view = WindView(inputs, anomalies, others, dict.fromkeys(SHIFTS_H, no_cells), no_cells, clock, season)
        return replace(
            inputs,
            kernel_features=names_to_fit(view.kernel_inputs(), _RETIRED),
            committee_features=names_to_fit(view.committee_inputs(), _RETIRED),
        )

    def gather(self, history: History, cells: np.ndarray) -> "WindView":
        prepared, anomalies = self.own.prepared(history), self.own.anomalies(history)
        anomalies[np.isnan(anomalies)] = 0
        by_name = dict(zip(self.own.quantities, anomalies, strict=True))
        others = [_beside(each, history, prepared.runs, by_name) for each in self.neighbours]
        season = self.seasons.waves(prepared.runs.valid[cells], history.step)
        shifted = {hours: prepared.shifted(cells, hours) for hours in SHIFTS_H}
        clock = _clock(prepared.runs.valid[cells], prepared.runs.lead_hours[cells], history.step)
        return WindView(self, anomalies, others, shifted, prepared.previous[cells], clock, season)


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
    clock: Features
    season: np.ndarray
    """(waves, cells)."""

    def _at(self, values: np.ndarray, hours: int = 0) -> np.ndarray:
        return values.take(self.shifted[hours], axis=-1)

    def for_kernel(self) -> np.ndarray:
        """The kernel's table, whose rows are the model's `kernel_features`."""
        inputs = self.inputs
        names = inputs.kernel_features or released_features.kernel(inputs.own, inputs.neighbours, len(self.season))
        return np.array(select(self.kernel_inputs(), names), np.float32)

    def for_committee(self) -> np.ndarray:
        """The committee's table, whose rows are the model's `committee_features`."""
        inputs = self.inputs
        names = inputs.committee_features or released_features.committee(
            inputs.own, inputs.neighbours, len(self.season)
        )
        return np.array(select(self.committee_inputs(), names), np.float32)

    def kernel_inputs(self) -> Features:
        """Every quantity, weighted for the kernel's distance."""
        scaled, neighbours = self.inputs.own, self.inputs.neighbours
        own = self.anomalies * scaled.relevance[:, None]
        others = [values * each.relevance[:, None] for values, each in zip(self.others, neighbours, strict=True)]
        inputs = self._around(own, _SHIFTS_H)
        inputs |= _by_quantity(scaled, _PREVIOUS_RUN_WEIGHT * own.take(self.previous, axis=1), " in the run before")
        inputs |= self.clock
        for number, (neighbour, values) in enumerate(zip(neighbours, others, strict=True)):
            weighted = self._at(values) * np.float32(_NEIGHBOURS_WEIGHT / np.sqrt(len(others)))
            inputs |= _whose(f"neighbour {number}'s", _by_quantity(neighbour, weighted))
        if alike := [
            values for values, each in zip(others, neighbours, strict=True) if each.quantities == scaled.quantities
        ]:
            inputs |= _whose("neighbours'", self._around(_mean(alike), _NEIGHBOUR_SHIFTS_H))
        return inputs | {f"season {number}": _SEASON_WEIGHT * wave for number, wave in enumerate(self.season)}

    def _around(self, values: np.ndarray, groups: _Shifts) -> Features:
        """Each quantity's weighted mean over each group of hours."""
        inputs: Features = {}
        for group, weight in groups.items():
            mean = _mean([self._at(values, hours) for hours in group]) * np.float32(weight)
            inputs |= _by_quantity(self.inputs.own, mean, f" at {' '.join(f'{hours:+}' for hours in group)} h")
        return inputs

    def committee_inputs(self) -> Features:
        """The key quantity, which is the most relevant, in detail; the others once; and the wind's direction."""
        scaled = self.inputs.own
        first, *rest = np.argsort(-scaled.relevance, kind="stable")[: 1 + _OTHER_QUANTITIES]
        key, pairs = self.anomalies[first], components(scaled.quantities)
        near = {hours: self._at(key, hours) for hours in SHIFTS_H}
        inputs = {f"key at {hours:+} h": values for hours, values in near.items()}
        inputs["key in the run before"] = key.take(self.previous)
        inputs |= self.clock
        for reach in _MEAN_REACHES_H:
            inputs[f"key's mean within {reach} h"] = _mean([near[h] for h in sorted(near) if abs(h) <= reach])
        for place in sorted(rest):
            if (quantity := scaled.quantities[place]) not in {*pairs, *pairs.values()}:
                # A speed at another height says most by how it differs, which is the shear.
                is_speed = scaled.relevance[place] > _ALIKE * scaled.relevance[first]
                inputs[f"other quantity {quantity}"] = self._at(self.anomalies[place]) - near[0] * is_speed
        wind = _last_wind(scaled)
        inputs |= _direction(scaled, {scaled.quantities[place]: self._at(self.anomalies[place]) for place in wind})
        for place in wind:
            for hours in _TURNING_H:
                inputs[f"{scaled.quantities[place]} at {hours:+} h"] = self._at(self.anomalies[place], hours)
        inputs |= self._neighbours_for_committee()
        return inputs | {f"season {number}": wave for number, wave in enumerate(self.season)}

    def _neighbours_for_committee(self) -> Features:
        """The key quantity and the wind of each of the likest neighbours, and means over all of them."""
        others = list(zip(self.inputs.neighbours, self.others, strict=True))
        if not others:
            return {}
        keys = [values[each.relevance.argmax()] for each, values in others]
        inputs = {f"neighbour {number}'s key": self._at(key) for number, key in enumerate(keys[:_NAMED_NEIGHBOURS])}
        mean_key = _mean(keys)
        inputs |= {f"neighbours' key at {hours:+} h": self._at(mean_key, hours) for hours in (-3, 3)}
        winds = [{each.quantities[at]: self._at(values[at]) for at in _last_wind(each)} for each, values in others]
        if directions := [_direction(each, wind) for (each, _), wind in zip(others, winds, strict=True) if wind]:
            inputs |= {f"neighbours' {name}": _mean([each[name] for each in directions]) for name in directions[0]}
        for number, wind in enumerate(winds[:_NAMED_NEIGHBOURS]):
            inputs |= _whose(f"neighbour {number}'s", wind)
        return inputs


def _clock(valid: np.ndarray, lead_hours: np.ndarray, step: timedelta) -> Features:
    """The time of day and the run's lead, weighted for the kernel's distance."""
    sine, cosine = daily_wave(valid, step)
    return {
        "sine of the hour": _TIME_OF_DAY_WEIGHT * sine,
        "cosine of the hour": _TIME_OF_DAY_WEIGHT * cosine,
        "run's lead": _LEAD_WEIGHT_PER_HOUR * lead_hours.clip(0, _MAX_LEAD_H),
    }


def _by_quantity(scaled: Scaled, values: np.ndarray, suffix: str = "") -> Features:
    """Name the rows of (quantities, cells)."""
    return {quantity + suffix: row for quantity, row in zip(scaled.quantities, values, strict=True)}


def _whose(owner: str, inputs: Features) -> Features:
    return {f"{owner} {name}": values for name, values in inputs.items()}


def _mean(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Without the copy that stacking them would take."""
    return sum(arrays[1:], arrays[0]) / np.float32(len(arrays))


def _last_wind(scaled: Scaled) -> list[int]:
    """The places of the components of the source's last wind, which is usually the highest. It may have none."""
    return [scaled.quantities.index(name) for pair in list(components(scaled.quantities).items())[-1:] for name in pair]


def _direction(scaled: Scaled, wind: Features) -> Features:
    """The unit vector of that wind, from its components' anomalies."""
    if not wind:
        return {}
    u, v = (wind[scaled.quantities[at]] * scaled.deviation[at] + scaled.mean[at] for at in _last_wind(scaled))
    speed = np.sqrt(u * u + v * v) + np.float32(0.1)
    return {"direction's u": u / speed, "direction's v": v / speed}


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
