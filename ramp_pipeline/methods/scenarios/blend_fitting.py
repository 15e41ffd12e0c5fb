"""Decide which of a farm's weather sources to blend, and fit each one's scale and weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from hashlib import sha256

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import merge_runs, take
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve, explained_variance, measured_at
from ramp_pipeline.methods.scenarios.blend import Blend, BlendedSource, freshness, weighted_mean, winds_and_leads
from ramp_pipeline.methods.scenarios.prepared_source import PreparedSource, prepare
from ramp_pipeline.methods.scenarios.wind_quantities import wind_speeds

_MIN_OVERLAP = timedelta(days=5)  # Guard: a source that overlaps the blend's first source by less is not blended.
_MIN_CORRELATION = 0.5  # Guard: a source whose speed correlates less with the first source's is not blended.
_LONG_ARCHIVE = 0.8  # Guard: an archive counts as long if it has this share of the longest one's length.
_ERROR_DURATION = timedelta(hours=12)  # Tuned: each such stretch of history counts as one independent case.
_PRIOR_DEVIATION = 0.3  # Tuned: the standard deviation of the prior on log weights, which draws them toward equal.
_SAMPLE_CELLS = 10_000  # Budget: about this many cells are used in each fit.
_MIN_READINGS = 50  # Guard: a source with fewer cells that have measured power cannot be judged.


@dataclass(frozen=True)
class Candidate:
    """A weather source that overlaps the farm's measured power, and so may join a blend."""

    source: BlendedSource
    prepared: PreparedSource
    is_wind: bool
    """True for a source of wind, and False for any other, such as a vendor's forecast of power."""
    measured_steps: int
    """The number of steps for which it has a value and power was measured."""


def describe_source(feed: Weather, history: History) -> Candidate | None:
    """Find the source's speed that best predicts the farm's power. Return None if too few readings overlap it."""
    prepared = prepare(history, feed.farm, feed.source, tuple(feed.variables))
    power = measured_at(history, history.measured[feed.farm].to_numpy(np.float32), prepared.runs.valid)
    measured_cells = np.flatnonzero(~np.isnan(power))
    sample = _subsample(measured_cells)
    speeds = wind_speeds(list(prepared.quantities))
    explained = {}
    for name in speeds or prepared.quantities:
        values = prepared.quantities[name]
        cells = sample[~np.isnan(values[sample])]
        # A height that most of the archive lacks cannot stand for the source.
        if len(cells) >= max(_MIN_READINGS, len(sample) / 2) and power[cells].var() > 0:
            explained[name] = explained_variance(values[cells], power[cells])
    if not explained:
        return None
    best = max(explained, key=explained.__getitem__)
    source = BlendedSource(feed.source, tuple(feed.variables), speed=best, components=speeds.get(best, ()))
    measured_steps = len(np.unique(prepared.runs.valid[measured_cells]))
    return Candidate(source, prepared, is_wind=bool(speeds), measured_steps=measured_steps)


def blend_sources(history: History, farm: str) -> list[tuple[Weather, Blend | None]]:
    """Return the farm's weather sources that each need a model, in the order of the settings.

    The first source of a blend is paired with that blend, and the blend's other sources are left out. A source that is
    in no blend is paired with None.
    """
    feeds = history.feeds[farm]
    if len(feeds) < 2:
        return [(feed, None) for feed in feeds]
    # The result is cached, because the fits of the farm's neighbours ask for the same blends.
    readings = history.measured[farm].to_numpy().tobytes()
    key = (__name__, history.step, history.times[0], sha256(readings).digest(), *map(id, feeds))
    cache = feeds[0].derived
    if key not in cache:
        # The entry refers to the other feeds, so that no new object can take the ids in its key.
        cache[key] = _fit_blends(history, farm), feeds[1:]
    blends: dict[str, Blend] = cache[key][0]
    absorbed = {source.source for blend in blends.values() for source in blend.sources[1:]}
    return [(feed, blends.get(feed.source)) for feed in feeds if feed.source not in absorbed]


def _fit_blends(history: History, farm: str) -> dict[str, Blend]:
    """Group the farm's sources into blends, and return each blend under the name of its first source."""
    candidates = [describe_source(feed, history) for feed in history.feeds[farm]]
    remaining = [candidate for candidate in candidates if candidate]
    blends: dict[str, Blend] = {}
    while len(remaining) > 1:
        # Of the long archives, the one with the most quantities starts a blend. All that agree with it join.
        longest = max(candidate.measured_steps for candidate in remaining)
        long_archives = [candidate for candidate in remaining if candidate.measured_steps >= _LONG_ARCHIVE * longest]
        first = max(long_archives, key=lambda candidate: len(candidate.prepared.quantities))
        others = [candidate for candidate in remaining if candidate is not first]
        matches = [_scaled_to(first, other, history.step) for other in others]
        remaining = [other for other, match in zip(others, matches, strict=True) if not match]
        if any(matches):
            blends[first.source.source] = _fit_blend([first, *filter(None, matches)], history, farm)
    return blends


def _scaled_to(first: Candidate, other: Candidate, step: timedelta) -> Candidate | None:
    """Return `other`, scaled to the mean, standard deviation and direction of `first` on the times that they share.

    Return None if the two are of different kinds, overlap too little or hardly agree.
    """
    runs = other.prepared.runs
    first_cells = first.prepared.runs.find(runs.arrival, runs.valid)
    wind = other.source.wind(other.prepared.quantities).astype(float)
    first_wind = take(first.source.wind(first.prepared.quantities).T, first_cells).T.astype(float)
    shared = ~np.isnan(wind[0] + first_wind[0])
    if other.is_wind != first.is_wind or len(np.unique(runs.valid[shared])) * step < _MIN_OVERLAP:
        return None
    speed, east, north = wind[:, shared]
    first_speed, first_east, first_north = first_wind[:, shared]
    if not (speed.std() > 0 and first_speed.std() > 0) or np.corrcoef(speed, first_speed)[0, 1] < _MIN_CORRELATION:
        return None
    scale = first_speed.std() / speed.std()
    offset = first_speed.mean() - scale * speed.mean()
    turn = np.angle(np.nansum((first_east + 1j * first_north) * (east - 1j * north)))
    return replace(other, source=replace(other.source, scale=float(scale), offset=float(offset), turn=float(turn)))


def _fit_blend(candidates: Sequence[Candidate], history: History, farm: str) -> Blend:
    """Fit the weights of `candidates`, which are already scaled to the first of them."""
    sources = [candidate.source for candidate in candidates]
    parts = [candidate.prepared for candidate in candidates]
    runs, source_cells = merge_runs([part.runs for part in parts])
    winds, leads_h = winds_and_leads(sources, parts, source_cells)
    speeds = winds[:, 0]
    power = measured_at(history, history.measured[farm].to_numpy(np.float32), runs.valid)

    usable = np.flatnonzero(~np.isnan(power) & ~np.isnan(speeds).all(axis=0))
    n_cases = len(np.unique(runs.valid[usable])) * (history.step / _ERROR_DURATION)
    sample = _subsample(usable)
    weights = _fit_weights(speeds[:, sample], freshness(leads_h[:, sample]), power[sample], n_cases)

    min_long_steps = _LONG_ARCHIVE * candidates[0].measured_steps
    weighted_sources = tuple(
        replace(candidate.source, weight=float(weight), has_long_archive=candidate.measured_steps >= min_long_steps)
        for candidate, weight in zip(candidates, weights, strict=True)
    )
    return Blend(weighted_sources, _regressions_on_wind(candidates[0]), _usual_deviation(speeds, weights[:, None]))


def _usual_deviation(speeds: np.ndarray, weights: np.ndarray) -> float:
    """Return the root mean square by which `speeds`, of shape (sources, cells), differ from their weighted mean."""
    has_several_sources = (~np.isnan(speeds)).sum(axis=0) > 1
    speeds = speeds[:, has_several_sources]
    deviations = speeds - weighted_mean(speeds, weights)
    return float(np.sqrt(weighted_mean(deviations**2, weights).mean()))


def _fit_weights(speeds: np.ndarray, freshness_factors: np.ndarray, power: np.ndarray, n_cases: float) -> np.ndarray:
    """Return the sources' most probable weights, which add up to 1.

    The model is that power follows a curve in the weighted mean speed, with normal errors. `speeds` and
    `freshness_factors` have shape (sources, cells). `n_cases` is the number of independent cases that the cells amount
    to, which sets how much they count against the prior of equal weights.
    """
    from scipy.optimize import minimize

    speeds = speeds.astype(float)
    curve = binned_curve(weighted_mean(speeds, freshness_factors), power)

    def negative_log_posterior(log_weights: np.ndarray) -> float:
        mean_speed = weighted_mean(speeds, np.exp(log_weights)[:, None] * freshness_factors)
        errors = np.interp(mean_speed, *curve) - power
        prior = np.sum((log_weights / _PRIOR_DEVIATION) ** 2) / 2
        return n_cases / 2 * np.log(np.mean(errors**2) + 1e-9) + prior

    equal_weights = np.zeros(len(speeds))
    result = minimize(negative_log_posterior, equal_weights, method="L-BFGS-B", options={"eps": 1e-3, "ftol": 1e-5})
    weights = np.exp(result.x)
    return weights / weights.sum()


def _regressions_on_wind(first: Candidate) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Regress each of the source's quantities on its own speed, its two components and a constant."""
    wind = first.source.wind(first.prepared.quantities)
    regressions = []
    for name, values in first.prepared.quantities.items():
        cells = _subsample(np.flatnonzero(~np.isnan(values + wind[0])))
        design = np.column_stack([*np.nan_to_num(wind[:, cells]), np.ones(len(cells))])
        coefficients = np.linalg.lstsq(design, values[cells].astype(float))[0]
        regressions.append((name, tuple(coefficients.tolist())))
    return tuple(regressions)


def _subsample(cells: np.ndarray) -> np.ndarray:
    """Return about `_SAMPLE_CELLS` of the cells, evenly spaced."""
    stride = len(cells) // _SAMPLE_CELLS | 1  # odd, so that it seldom keeps to the same hours of each day
    return cells[::stride]
