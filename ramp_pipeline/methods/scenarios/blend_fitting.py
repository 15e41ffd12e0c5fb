"""Which of a farm's weather sources are blended, and each one's scale and weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from hashlib import sha256

import numpy as np

from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import merge_runs, take
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve, explained_variance, measured_at
from ramp_pipeline.methods.scenarios.blend import Blend, BlendedSource, freshness, weighted_mean, winds_and_leads
from ramp_pipeline.methods.scenarios.prepared_source import Prepared, prepare
from ramp_pipeline.methods.scenarios.wind_quantities import wind_speeds

_MIN_OVERLAP = timedelta(days=5)  # Guard: a source that shares less with the first gets a model of its own.
_MIN_CORRELATION = 0.5  # Guard: and so does one that hardly agrees with it.
_LONG_ARCHIVE = 0.8  # Guard: an archive is long from this share of the longest one.
_ERRORS_LAST = timedelta(hours=12)  # Tuned: each such stretch of history counts as one case against the prior.
_PRIOR_DEVIATION = 0.3  # Tuned: of the weights' logarithms. With little history, the weights are equal.
_SAMPLE_CELLS = 10_000  # Budget.
_MIN_READINGS = 50  # Guard: with fewer beside it, a source cannot be judged.


@dataclass(frozen=True)
class Candidate:
    """A source that has readings beside it."""

    source: BlendedSource
    prepared: Prepared
    is_wind: bool
    measured_steps: int


def describe_source(feed: Weather, history: History) -> Candidate | None:
    """Find the speed that says most about the farm's power. None for a source with too few readings beside it."""
    prepared = prepare(history, feed.farm, feed.source, tuple(feed.variables))
    power = measured_at(history, history.measured[feed.farm].to_numpy(np.float32), prepared.runs.valid)
    measured = np.flatnonzero(~np.isnan(power))
    sample, speeds = _thinned(measured), wind_speeds(list(prepared.quantities))
    explained = {}
    for name in speeds or prepared.quantities:
        known = sample[~np.isnan(prepared.quantities[name][sample])]
        # A height that most of the archive lacks cannot stand for the source.
        if len(known) >= max(_MIN_READINGS, len(sample) / 2) and power[known].var() > 0:
            explained[name] = explained_variance(prepared.quantities[name][known], power[known])
    if not explained:
        return None
    best = max(explained, key=explained.__getitem__)
    source = BlendedSource(feed.source, tuple(feed.variables), best, speeds.get(best, ()))
    return Candidate(source, prepared, bool(speeds), len(np.unique(prepared.runs.valid[measured])))


def blend_sources(history: History, farm: str) -> list[tuple[Weather, Blend | None]]:
    """The farm's sources, in their order. One that leads a blend has it, and the blend's other sources are left out."""
    feeds = history.feeds[farm]
    if len(feeds) < 2:
        return [(feed, None) for feed in feeds]
    # Each farm is also a neighbour of others, whose fits ask for the same blends.
    readings = history.measured[farm].to_numpy().tobytes()
    key = (__name__, history.step, history.times[0], sha256(readings).digest(), *map(id, feeds))
    if key not in feeds[0].derived:
        feeds[0].derived[key] = _fit_blends(history, farm), feeds[1:]  # held, so that no new object takes their ids
    blends: dict[str, Blend] = feeds[0].derived[key][0]
    followers = {each.source for blend in blends.values() for each in blend.sources[1:]}
    return [(feed, blends.get(feed.source)) for feed in feeds if feed.source not in followers]


def _fit_blends(history: History, farm: str) -> dict[str, Blend]:
    """By the name of each blend's first source."""
    feeds = history.feeds[farm]
    left = list(filter(None, (describe_source(feed, history) for feed in feeds)))
    blends: dict[str, Blend] = {}
    while len(left) > 1:
        longest = max(each.measured_steps for each in left)
        long = [each for each in left if each.measured_steps >= _LONG_ARCHIVE * longest]
        first = max(long, key=lambda each: len(each.prepared.quantities))
        left = [each for each in left if each is not first]
        matches = [_scaled_to(first, each, history.step) for each in left]
        left = [each for each, match in zip(left, matches, strict=True) if not match]
        if any(matches):
            blends[first.source.source] = _fit_blend([first, *filter(None, matches)], history, farm)
    return blends


def _scaled_to(first: Candidate, other: Candidate, step: timedelta) -> Candidate | None:
    """`other`, with the mean, deviation and direction of `first` on the times that they share. None if they differ."""
    runs = other.prepared.runs
    beside = first.prepared.runs.find(runs.arrival, runs.valid)
    ours = other.source.wind(other.prepared.quantities).astype(float)
    theirs = take(first.source.wind(first.prepared.quantities).T, beside).T.astype(float)
    shared = ~np.isnan(ours[0] + theirs[0])
    if other.is_wind != first.is_wind or len(np.unique(runs.valid[shared])) * step < _MIN_OVERLAP:
        return None
    speed, east, north = ours[:, shared]
    first_speed, first_east, first_north = theirs[:, shared]
    if not (speed.std() > 0 and first_speed.std() > 0) or np.corrcoef(speed, first_speed)[0, 1] < _MIN_CORRELATION:
        return None
    scale = first_speed.std() / speed.std()
    offset = first_speed.mean() - scale * speed.mean()
    turn = np.angle(np.nansum((first_east + 1j * first_north) * (east - 1j * north)))
    return replace(other, source=replace(other.source, scale=float(scale), offset=float(offset), turn=float(turn)))


def _fit_blend(candidates: Sequence[Candidate], history: History, farm: str) -> Blend:
    sources, parts = [each.source for each in candidates], [each.prepared for each in candidates]
    runs, places = merge_runs([part.runs for part in parts])
    winds, leads_h = winds_and_leads(sources, parts, places)
    power = measured_at(history, history.measured[farm].to_numpy(np.float32), runs.valid)
    usable = np.flatnonzero(~np.isnan(power) & ~np.isnan(winds[:, 0]).all(axis=0))
    n_cases = len(np.unique(runs.valid[usable])) * (history.step / _ERRORS_LAST)
    sample = _thinned(usable)
    weights = _fit_weights(winds[:, 0, sample], freshness(leads_h[:, sample]), power[sample], n_cases)
    long_from = _LONG_ARCHIVE * candidates[0].measured_steps
    weighted = tuple(
        replace(each.source, weight=float(weight), has_long_archive=each.measured_steps >= long_from)
        for each, weight in zip(candidates, weights, strict=True)
    )
    return Blend(weighted, _regressions_on_wind(candidates[0]), _usual_deviation(winds[:, 0], weights[:, None]))


def _usual_deviation(speeds: np.ndarray, weights: np.ndarray) -> float:
    """Over the cells at which several of the (sources, cells) `speeds` are known."""
    speeds = speeds[:, (~np.isnan(speeds)).sum(axis=0) > 1]
    return float(np.sqrt(weighted_mean((speeds - weighted_mean(speeds, weights)) ** 2, weights).mean()))


def _fit_weights(speeds: np.ndarray, fresh: np.ndarray, power: np.ndarray, n_cases: float) -> np.ndarray:
    """The likeliest weights, which add up to 1, if power follows a curve in the mean speed with normal errors."""
    from scipy.optimize import minimize

    speeds = speeds.astype(float)
    curve = binned_curve(weighted_mean(speeds, fresh), power)

    def negative_log_posterior(log_weights: np.ndarray) -> float:
        errors = np.interp(weighted_mean(speeds, np.exp(log_weights)[:, None] * fresh), *curve) - power
        prior = np.sum((log_weights / _PRIOR_DEVIATION) ** 2) / 2
        return n_cases / 2 * np.log(np.mean(errors**2) + 1e-9) + prior

    best = minimize(
        negative_log_posterior, np.zeros(len(speeds)), method="L-BFGS-B", options={"eps": 1e-3, "ftol": 1e-5}
    )
    return np.exp(best.x) / np.exp(best.x).sum()


def _regressions_on_wind(first: Candidate) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Each quantity's least-squares coefficients on the source's own speed, components and 1."""
    wind, regressions = first.source.wind(first.prepared.quantities), []
    for name, values in first.prepared.quantities.items():
        known = _thinned(np.flatnonzero(~np.isnan(values + wind[0])))
        table = np.column_stack([*np.nan_to_num(wind[:, known]), np.ones(len(known))])
        regressions.append((name, tuple(np.linalg.lstsq(table, values[known].astype(float))[0].tolist())))
    return tuple(regressions)


def _thinned(cells: np.ndarray) -> np.ndarray:
    return cells[:: len(cells) // _SAMPLE_CELLS | 1]
