"""What one weather source can teach about one target: its inputs, and each cell's power and weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.scenarios.binned_curve import measured_at
from ramp_pipeline.methods.scenarios.blend import Blend
from ramp_pipeline.methods.scenarios.blend_fitting import blend_sources
from ramp_pipeline.methods.scenarios.learning import Learning, weather_farms
from ramp_pipeline.methods.scenarios.scaled_source import fit_scaling
from ramp_pipeline.methods.scenarios.seasons import Seasons, fit_seasons
from ramp_pipeline.methods.scenarios.wind_inputs import WindInputs
from ramp_pipeline.wind_names import is_wind

_CELLS_PER_HOUR = 3  # Budget: cells of one hour, from several runs or steps, are much alike, so a sample stands for it.
MIN_CELLS = 100  # Guard: a source with fewer measured cells is left out.


@dataclass(frozen=True)
class Lesson:
    """Arrays are (cells,), in order of valid time."""

    inputs: WindInputs
    cells: np.ndarray
    valid: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    """0 for a cell that is not to be learnt from."""
    seed: int

    def draw(self, among: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Some of the places that `among` marks, by weight and without replacement (Efraimidis and Spirakis)."""
        usable = np.flatnonzero(among & (self.weights > 0))
        return usable[np.argsort(random.exponential(size=len(usable)) / self.weights[usable])[:count]]


def lessons_of(history: History, target: str, learning: Learning) -> Iterator[Lesson]:
    """A target with no weather of its own takes its likest farm's."""
    measured = history.measured[target].to_numpy(np.float32)
    farms = weather_farms(history, target, learning.neighbours)
    own, *others = [blend_sources(history, farm) for farm in farms] or [[]]
    for feed, blend in own:
        if (scaled := fit_scaling(feed, blend, history, measured)) is None:
            continue
        runs = scaled.prepared(history).runs
        valid = runs.valid[runs.by_valid]
        targets = measured_at(history, measured, valid)
        if (known := ~np.isnan(targets)).sum() < MIN_CELLS:
            continue
        matched = (_counterpart(feed.source, theirs) for theirs in others)
        neighbours = tuple(filter(None, (fit_scaling(*each, history, measured) for each in matched)))
        # A vendor's forecast of power has the season in it already.
        seasons = fit_seasons(valid[known], history.step) if any(map(is_wind, scaled.variables)) else Seasons()
        inputs = WindInputs.for_new_fit(scaled, neighbours, seasons)
        seed = derive_seed(learning.seed, target, feed.source)
        per_step = known.sum() / np.count_nonzero(np.diff(valid[known], prepend=-1))
        per_hour = per_step * (timedelta(hours=1) / history.step)
        sampled = known & (np.random.default_rng(seed).random(len(valid)) < _CELLS_PER_HOUR / per_hour)
        weights = learning.recency(valid, history.step) * sampled / min(per_hour, _CELLS_PER_HOUR)
        yield Lesson(inputs, runs.by_valid, valid, targets, weights, seed)


def _counterpart(source: str, theirs: list[tuple[Weather, Blend | None]]) -> tuple[Weather, Blend | None]:
    """The neighbour's source of this name, or the blend that holds it, or else its first."""
    for feed, blend in theirs:
        if source == feed.source or (blend and any(source == each.source for each in blend.sources)):
            return feed, blend
    return theirs[0]
