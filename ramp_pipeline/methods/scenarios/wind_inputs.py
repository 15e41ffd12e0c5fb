"""The features of the hourly predictor: a source's wind around the valid time, its previous run, and the neighbours'.

The kernel and the committee each have their own table. In the features' names, the *key* is the source's most relevant
quantity, which is usually a wind speed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs
from ramp_pipeline.history.steps import daily_wave
from ramp_pipeline.methods.scenarios.scaled_source import SHIFTS_H, ScaledSource
from ramp_pipeline.methods.scenarios.seasons import Seasons
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, names_to_fit, select
from ramp_pipeline.wind_names import components

_Shifts = dict[tuple[int, ...], float]
# Tuned: the weights of the kernel's features in its distance, per standard deviation of their quantities.
# A tuple of hours stands for the mean over those hours from the valid time, within one run.
_KERNEL_SHIFTS_H: _Shifts = {(0,): 1.0, (-1, -2, -3): 0.7, (1, 2, 3): 0.7, (-5, -7): 0.3, (5, 7): 0.3}
_NEIGHBOUR_SHIFTS_H: _Shifts = {(-2, -4): 0.4, (2, 4): 0.4}
_PREVIOUS_RUN_WEIGHT = 0.6
_SEASON_WEIGHT = 0.55
_TIME_OF_DAY_WEIGHT = 1.2
_LEAD_WEIGHT_PER_HOUR = 0.014
_NEIGHBOURS_WEIGHT = 0.75  # for all the neighbours together
_MEAN_REACHES_H = (1, 3, 7)  # Tuned: the committee sees the key's mean within these hours of the valid time.
_TURNING_H = (-4, 0, 4)  # Tuned: it sees the wind's components at these hours, which shows the wind turning.
_SPEED_RELEVANCE = 0.85  # Guard: a quantity with this share of the key's relevance is taken for another speed.
_OTHER_QUANTITIES = 12  # Budget: the committee sees this many quantities besides the key, the most relevant first.
_NAMED_NEIGHBOURS = 6  # Budget: this many of the best correlated neighbours get features of their own.
_MAX_LEAD_H = 72  # Guard: older runs count as this old.
_RETIRED: Names = ()  # Inputs that new fits leave out. They are still made, for the stored models that name them.


@dataclass(frozen=True)
class WindInputs:
    """The definition of one source model's features: which weather it reads, and how that is scaled."""

    own: ScaledSource
    """The source that the model is for."""
    neighbours: tuple[ScaledSource, ...]
    """The matching source of each neighbouring farm, the best correlated first."""
    seasons: Seasons = field(default_factory=Seasons)
    kernel_features: Names | None = None
    """The names of the rows of `WindView.for_kernel`. Models of releases 0.1 and 0.2 have none."""
    committee_features: Names | None = None
    """The names of the rows of `WindView.for_committee`. Models of releases 0.1 and 0.2 have none."""

    @classmethod
    def for_new_fit(cls, source: ScaledSource, neighbours: tuple[ScaledSource, ...], seasons: Seasons) -> "WindInputs":
        """Return a definition that names every feature which the code makes today, except the retired ones."""
        inputs = cls(source, neighbours, seasons)
        # Computing the features of no cells at all gives their names.
        no_cells = np.zeros(0, int)
        view = WindView(
            inputs,
            anomalies=np.zeros((len(source.quantities), 0)),
            neighbour_anomalies=[np.zeros((len(neighbour.quantities), 0)) for neighbour in neighbours],
            shifted=dict.fromkeys(SHIFTS_H, no_cells),
            previous=no_cells,
            clock=_clock(no_cells, no_cells, timedelta(hours=1)),
            season=np.zeros((len(seasons.low), 0)),
        )
        return replace(
            inputs,
            kernel_features=names_to_fit(view.kernel_inputs(), _RETIRED),
            committee_features=names_to_fit(view.committee_inputs(), _RETIRED),
        )

    def gather(self, history: History, cells: np.ndarray) -> "WindView":
        """Collect the weather that the features of these `cells` of the source are computed from."""
        prepared = self.own.prepared(history)
        runs = prepared.runs
        anomalies = self.own.anomalies(history)
        anomalies[np.isnan(anomalies)] = 0  # a missing value counts as the mean in training
        by_name = dict(zip(self.own.quantities, anomalies, strict=True))
        return WindView(
            self,
            anomalies,
            neighbour_anomalies=[_neighbour_anomalies(other, history, runs, by_name) for other in self.neighbours],
            shifted={hours: prepared.shifted(cells, hours) for hours in SHIFTS_H},
            previous=prepared.previous[cells],
            clock=_clock(runs.valid[cells], runs.lead_hours[cells], history.step),
            season=self.seasons.waves(runs.valid[cells], history.step),
        )


@dataclass(frozen=True)
class WindView:
    """The weather at chosen cells of a source, from which the learners' tables are computed.

    A cell's features use only the runs that had arrived by the time that the cell did.
    """

    inputs: WindInputs
    anomalies: np.ndarray
    """The source's standardised quantities, of shape (quantities, all of its cells)."""
    neighbour_anomalies: list[np.ndarray]
    """Each neighbour's standardised quantities, at those same cells."""
    shifted: dict[int, np.ndarray]
    """For each number of hours in `SHIFTS_H`, the cell that lies that long after each chosen cell."""
    previous: np.ndarray
    """For each chosen cell, the cell of the run before."""
    clock: Features
    season: np.ndarray
    """The yearly waves, of shape (waves, chosen cells)."""

    def _at(self, values: np.ndarray, hours: int = 0) -> np.ndarray:
        """Read `values`, whose last axis is all the source's cells, at `hours` after each chosen cell."""
        return values.take(self.shifted[hours], axis=-1)

    def for_kernel(self) -> np.ndarray:
        """Return the kernel's table, of shape (features, cells). Its rows are the model's `kernel_features`."""
        inputs = self.inputs
        names = inputs.kernel_features or released_features.kernel(inputs.own, inputs.neighbours, len(self.season))
        return np.array(select(self.kernel_inputs(), names), np.float32)

    def for_committee(self) -> np.ndarray:
        """Return the committee's table, of shape (features, cells). Its rows are the model's `committee_features`."""
        inputs = self.inputs
        names = inputs.committee_features or released_features.committee(
            inputs.own, inputs.neighbours, len(self.season)
        )
        return np.array(select(self.committee_inputs(), names), np.float32)

    def kernel_inputs(self) -> Features:
        """Return the kernel's features by name: every quantity, weighted by its relevance for the kernel's distance."""
        source = self.inputs.own
        weighted = self.anomalies * source.relevance[:, None]
        features = self._means_around(weighted, _KERNEL_SHIFTS_H)
        previous_run = _PREVIOUS_RUN_WEIGHT * weighted.take(self.previous, axis=1)
        features |= _by_quantity(source, previous_run, " in the run before")
        features |= self.clock
        features |= self._neighbours_for_kernel()
        features |= {f"season {number}": _SEASON_WEIGHT * wave for number, wave in enumerate(self.season)}
        return features

    def _neighbours_for_kernel(self) -> Features:
        """Return each neighbour's quantities at the valid time, and the neighbours' mean before and after it."""
        neighbours = self.inputs.neighbours
        features: Features = {}
        with_same_quantities = []
        for number, (neighbour, anomalies) in enumerate(zip(neighbours, self.neighbour_anomalies, strict=True)):
            weighted = anomalies * neighbour.relevance[:, None]
            at_valid_time = self._at(weighted) * np.float32(_NEIGHBOURS_WEIGHT / np.sqrt(len(neighbours)))
            features |= _prefixed(f"neighbour {number}'s", _by_quantity(neighbour, at_valid_time))
            if neighbour.quantities == self.inputs.own.quantities:
                with_same_quantities.append(weighted)
        if with_same_quantities:
            features |= _prefixed("neighbours'", self._means_around(_mean(with_same_quantities), _NEIGHBOUR_SHIFTS_H))
        return features

    def _means_around(self, values: np.ndarray, groups: _Shifts) -> Features:
        """Return each quantity's mean over each group of hours, times that group's weight."""
        features: Features = {}
        for group, weight in groups.items():
            mean = _mean([self._at(values, hours) for hours in group]) * np.float32(weight)
            label = " ".join(f"{hours:+}" for hours in group)
            features |= _by_quantity(self.inputs.own, mean, f" at {label} h")
        return features

    def committee_inputs(self) -> Features:
        """Return the committee's features by name: the key in detail, the other quantities once, and the direction."""
        source = self.inputs.own
        key_row, *other_rows = np.argsort(-source.relevance, kind="stable")[: 1 + _OTHER_QUANTITIES]
        key = self.anomalies[key_row]
        key_at = {hours: self._at(key, hours) for hours in SHIFTS_H}
        features = {f"key at {hours:+} h": values for hours, values in key_at.items()}
        features["key in the run before"] = key.take(self.previous)
        features |= self.clock
        for reach in _MEAN_REACHES_H:
            within_reach = [key_at[hours] for hours in sorted(key_at) if abs(hours) <= reach]
            features[f"key's mean within {reach} h"] = _mean(within_reach)

        northward_of = components(source.quantities)
        wind_components = {*northward_of, *northward_of.values()}
        for row in sorted(other_rows):
            quantity = source.quantities[row]
            if quantity not in wind_components:
                # A speed at another height says most by how it differs from the key, which is the shear.
                is_speed = source.relevance[row] > _SPEED_RELEVANCE * source.relevance[key_row]
                features[f"other quantity {quantity}"] = self._at(self.anomalies[row]) - key_at[0] * is_speed

        features |= _direction(source, self._wind(source, self.anomalies))
        for row in _last_wind(source):
            for hours in _TURNING_H:
                features[f"{source.quantities[row]} at {hours:+} h"] = self._at(self.anomalies[row], hours)
        features |= self._neighbours_for_committee()
        features |= {f"season {number}": wave for number, wave in enumerate(self.season)}
        return features

    def _wind(self, source: ScaledSource, anomalies: np.ndarray) -> Features:
        """Return the two components of the source's last wind at the valid time, or nothing if it has none."""
        return {source.quantities[row]: self._at(anomalies[row]) for row in _last_wind(source)}

    def _neighbours_for_committee(self) -> Features:
        """Return the key and the wind of each of the first neighbours, and the means over all the neighbours."""
        neighbours = self.inputs.neighbours
        if not neighbours:
            return {}
        keys, winds, directions = [], [], []
        for neighbour, anomalies in zip(neighbours, self.neighbour_anomalies, strict=True):
            keys.append(anomalies[neighbour.relevance.argmax()])
            wind = self._wind(neighbour, anomalies)
            winds.append(wind)
            if wind:
                directions.append(_direction(neighbour, wind))

        features = {f"neighbour {number}'s key": self._at(key) for number, key in enumerate(keys[:_NAMED_NEIGHBOURS])}
        mean_key = _mean(keys)
        features |= {f"neighbours' key at {hours:+} h": self._at(mean_key, hours) for hours in (-3, 3)}
        if directions:
            for name in directions[0]:
                features[f"neighbours' {name}"] = _mean([direction[name] for direction in directions])
        for number, wind in enumerate(winds[:_NAMED_NEIGHBOURS]):
            features |= _prefixed(f"neighbour {number}'s", wind)
        return features


def _clock(valid: np.ndarray, lead_hours: np.ndarray, step: timedelta) -> Features:
    """Return the time of day and the run's lead as features, weighted for the kernel's distance."""
    sine, cosine = daily_wave(valid, step)
    return {
        "sine of the hour": _TIME_OF_DAY_WEIGHT * sine,
        "cosine of the hour": _TIME_OF_DAY_WEIGHT * cosine,
        "run's lead": _LEAD_WEIGHT_PER_HOUR * lead_hours.clip(0, _MAX_LEAD_H),
    }


def _by_quantity(source: ScaledSource, values: np.ndarray, suffix: str = "") -> Features:
    """Name each row of `values`, of shape (quantities, cells), by its quantity and `suffix`."""
    return {quantity + suffix: row for quantity, row in zip(source.quantities, values, strict=True)}


def _prefixed(prefix: str, features: Features) -> Features:
    return {f"{prefix} {name}": values for name, values in features.items()}


def _mean(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of the arrays, without the copy that stacking them would take."""
    return sum(arrays[1:], arrays[0]) / np.float32(len(arrays))


def _last_wind(source: ScaledSource) -> list[int]:
    """Return the rows of the eastward and northward components of the source's last wind, usually its highest.

    The list is empty if the source has no components.
    """
    pairs = list(components(source.quantities).items())
    if not pairs:
        return []
    return [source.quantities.index(name) for name in pairs[-1]]


def _direction(source: ScaledSource, wind: Features) -> Features:
    """Return the wind's direction as a unit vector, from the standardised components in `wind`."""
    if not wind:
        return {}
    u, v = (wind[source.quantities[row]] * source.deviation[row] + source.mean[row] for row in _last_wind(source))
    speed = np.sqrt(u * u + v * v) + np.float32(0.1)  # so that a calm has no direction
    return {"direction's u": u / speed, "direction's v": v / speed}


def _neighbour_anomalies(
    neighbour: ScaledSource, history: History, runs: Runs, substitutes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return a neighbour's standardised quantities at the cells of `runs`, of shape (quantities, cells).

    Where the neighbour has no value, the quantity of the same name in `substitutes` stands in, or else 0.
    """
    neighbour_runs = neighbour.prepared(history).runs
    values = neighbour.anomalies(history)
    if not runs.matches(neighbour_runs):
        order = runs.by_valid  # `find` is faster in order of valid time
        cells = np.empty(len(runs.valid), int)
        cells[order] = neighbour_runs.find(runs.arrival[order], runs.valid[order])
        # A cell of -1, for no run, reads the NaN that is padded on at the end.
        values = np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan).take(cells, axis=1)
    for row, name in zip(values, neighbour.quantities, strict=True):
        np.copyto(row, substitutes.get(name, 0), where=np.isnan(row))
    return values
