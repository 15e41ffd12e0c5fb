"""The training data of the hourly predictor: for one target and weather source, each cell's power and weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.scenarios.binned_curve import measured_at
from ramp_pipeline.methods.scenarios.blend import Blend
from ramp_pipeline.methods.scenarios.blend_fitting import blend_sources
from ramp_pipeline.methods.scenarios.fit_options import FitOptions, weather_farms
from ramp_pipeline.methods.scenarios.scaled_source import fit_scaling
from ramp_pipeline.methods.scenarios.seasons import Seasons, fit_seasons
from ramp_pipeline.methods.scenarios.wind_inputs import WindInputs
from ramp_pipeline.wind_names import is_wind

# Budget: the cells of one hour, from several runs or steps, are much alike, so only about this many are learnt from.
_CELLS_PER_HOUR = 3
MIN_CELLS = 100  # Guard: a source with fewer measured cells is left out.


@dataclass(frozen=True)
class TrainingSet:
    """What one source model is fitted on. Every array has shape (cells,), in order of valid time."""

    inputs: WindInputs
    """The definition of the features. Its `gather` computes them."""
    cells: np.ndarray
    """The cells' positions in the source's `Runs`."""
    valid: np.ndarray
    """The valid times, as step numbers."""
    targets: np.ndarray
    """The measured power, or NaN."""
    weights: np.ndarray
    """The sample weights. A cell that is not to be learnt from has 0."""
    seed: int

    def draw(self, among: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Draw up to `count` of the positions at which the mask `among` is true, by weight and without replacement.

        This is Efraimidis and Spirakis's algorithm: it takes the smallest exponential draws, each over its weight.
        """
        usable = np.flatnonzero(among & (self.weights > 0))
        keys = random.exponential(size=len(usable)) / self.weights[usable]
        return usable[np.argsort(keys)[:count]]


def training_sets(history: History, target: str, options: FitOptions) -> Iterator[TrainingSet]:
    """Yield a training set for each of the target's weather sources or blends that overlaps enough readings.

    A target with no weather of its own uses that of the best correlated farm that has some.
    """
    measured = history.measured[target].to_numpy(np.float32)
    farms = weather_farms(history, target, options.neighbours)
    if not farms:
        return
    main_sources, *sources_by_neighbour = [blend_sources(history, farm) for farm in farms]
    for feed, blend in main_sources:
        source = fit_scaling(feed, blend, history, measured)
        if source is None:
            continue
        runs = source.prepared(history).runs
        valid = runs.valid[runs.by_valid]
        targets = measured_at(history, measured, valid)
        is_measured = ~np.isnan(targets)
        if is_measured.sum() < MIN_CELLS:
            continue

        counterparts = [_counterpart(feed.source, sources) for sources in sources_by_neighbour]
        neighbours = [fit_scaling(*counterpart, history, measured) for counterpart in counterparts]
        # Only a source of wind gets the time of year. A vendor's forecast of power has the season in it already.
        has_wind = any(map(is_wind, source.variables))
        seasons = fit_seasons(valid[is_measured], history.step) if has_wind else Seasons()
        inputs = WindInputs.for_new_fit(source, tuple(filter(None, neighbours)), seasons)

        seed = derive_seed(options.seed, target, feed.source)
        weights = _cell_weights(valid, is_measured, history.step, options, seed)
        yield TrainingSet(inputs, runs.by_valid, valid, targets, weights, seed)


def _cell_weights(
    valid: np.ndarray, is_measured: np.ndarray, step: timedelta, options: FitOptions, seed: int
) -> np.ndarray:
    """Return weights for a random sample of the measured cells, and 0 for the rest.

    An hour's weights add up to about 1, whatever the step and the number of runs. Recent hours count for more.
    """
    n_measured_steps = np.count_nonzero(np.diff(valid[is_measured], prepend=-1))
    cells_per_step = is_measured.sum() / n_measured_steps
    cells_per_hour = cells_per_step * (timedelta(hours=1) / step)
    is_drawn = np.random.default_rng(seed).random(len(valid)) < _CELLS_PER_HOUR / cells_per_hour
    return options.recency(valid, step) * (is_measured & is_drawn) / min(cells_per_hour, _CELLS_PER_HOUR)


def _counterpart(name: str, neighbour_sources: list[tuple[Weather, Blend | None]]) -> tuple[Weather, Blend | None]:
    """Return the neighbour's source of this name, or the blend that holds it, or failing that its first source."""
    for feed, blend in neighbour_sources:
        if name == feed.source or (blend and any(name == part.source for part in blend.sources)):
            return feed, blend
    return neighbour_sources[0]
