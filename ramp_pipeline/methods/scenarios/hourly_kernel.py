"""Power from weather: a model for each source or blend of sources, read as a path from each issue time."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import take
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.methods.protocol import SourceScore
from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.lessons import MIN_CELLS, lessons_of
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks
from ramp_pipeline.methods.scenarios.source_model import SourceModel, fit_source_model
from ramp_pipeline.methods.scenarios.source_scores import score_sources

MARGIN = timedelta(hours=6)
"""How far a path runs before the issue time and beyond the horizon."""
_TRUST_HALF_LIFE = timedelta(hours=6)  # Tuned: how fast the last value of a run loses trust past the run's end.
_LEAST_TRUST = 0.05  # Guard: less counts as none.
# Tuned: a source's weight is its mean squared error to minus this power. Sources share most of their error, so the
# better one deserves more than inverse-variance weighting, a power of 1, gives it.
_SOURCE_WEIGHT_POWER = 4
_PROVEN_AFTER, _UNPROVEN_WEIGHT = timedelta(days=21), 0.001  # Guard: a few days show only part of a power curve.


@dataclass(frozen=True)
class WeatherPaths:
    """What the weather says of one target. Paths are (offsets, issues), and reach `MARGIN` beyond each end."""

    newest: np.ndarray
    previous: np.ndarray
    """By the run before the newest."""
    run_lead_h: np.ndarray
    trust: np.ndarray
    """1 where a run covers the time. Past the runs' end their last value is held, and this decays to 0."""
    now: np.ndarray
    """(times,) of the history: the estimate that was on hand at that time, or NaN."""
    members: np.ndarray
    """(members, leads, issues): an ensemble's deviations from its mean, and 0 where it has no run. Else no members."""
    is_blend: np.ndarray
    """A single truth value: whether the members are several weather models."""


@dataclass(frozen=True)
class HourlyKernel:
    sources: tuple[SourceModel, ...]
    mean_power: float
    source_scores: tuple[SourceScore, ...] = ()

    def paths(self, history: History, rows: np.ndarray, n_leads: int) -> WeatherPaths:
        cells = [source.predict(history, *_issue_and_valid(history, rows, n_leads)) for source in self.sources]
        return self.read(cells, history, rows, n_leads)

    def read(self, cells: list[np.ndarray], history: History, rows: np.ndarray, n_leads: int) -> WeatherPaths:
        """Paths at the history's `rows`, from each source's predicted power, (cells,)."""
        steps, margin = step_numbers(history.times, history.step), MARGIN // history.step
        issue, valid = _issue_and_valid(history, rows, n_leads)
        newest, previous, run_lead_h, now = [], [], [], []
        members = np.zeros((0, n_leads, len(rows)), np.float16)
        for source, power in zip(self.sources, cells, strict=True):
            prepared, power = source.inputs.own.prepared(history), power.clip(0, 1)
            runs = prepared.runs
            found = runs.find(issue, valid)
            newest.append(take(power, found))
            previous.append(take(power[prepared.previous], found))
            run_lead_h.append(take(runs.lead_hours, found))
            now.append(take(power, runs.find(steps, steps)))
            if source.curve:
                deviations = np.pad(source.curve.deviations(source.inputs.own, history), [(0, 0), (0, 1)])
                members = deviations.take(found[margin + 1 : -margin], axis=1)
        blended = self._blend(newest, valid.shape)
        nearest, distance = _nearest_known(blended)
        trust = np.exp2(distance * -(history.step / _TRUST_HALF_LIFE), dtype=np.float32)
        places = nearest * len(rows) + np.arange(len(rows))

        def held(path: np.ndarray, default: float) -> np.ndarray:
            values = path.take(places)
            return np.where(np.isnan(values), default, values)

        return WeatherPaths(
            held(blended, self.mean_power),
            held(self._blend(previous, valid.shape), self.mean_power),
            held(self._blend(run_lead_h, valid.shape), 0),
            np.where(trust < _LEAST_TRUST, 0, trust),
            self._blend(now, steps.shape),
            members,
            np.array(any(source.curve and source.inputs.own.blend for source in self.sources)),
        )

    def _blend(self, parts: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The weighted mean of the sources that have a value."""
        if len(parts) == 1:
            return parts[0]
        total, weight = np.zeros((2, *shape), np.float32)
        for source, part in zip(self.sources, parts, strict=True):
            total += source.weight * np.nan_to_num(part)
            weight += np.float32(source.weight) * ~np.isnan(part)
        return total / np.where(weight > 0, weight, np.nan)


def _issue_and_valid(history: History, rows: np.ndarray, n_leads: int) -> tuple[np.ndarray, np.ndarray]:
    """The paths' step numbers: (issues,), and (offsets, issues)."""
    issue, margin = step_numbers(history.times[rows], history.step), MARGIN // history.step
    return issue, issue + np.arange(-margin, n_leads + margin + 1)[:, None]


def _nearest_known(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each offset: the last one with a value, or else the first; and how many steps away that is."""
    known, offsets = ~np.isnan(path), np.arange(len(path))[:, None]
    before = np.maximum.accumulate(np.where(known, offsets, -1), axis=0)
    nearest = np.where(before < 0, known.argmax(axis=0), before)
    return nearest, np.where(known.any(axis=0), np.abs(nearest - offsets), np.inf)


def _weigh(errors: list[pd.Series], variance: float, step: timedelta) -> list[float]:
    """Each source's weight, from its squared error by time. One that began late is judged on the times it shares.

    One that does no better than the power's `variance` gets none, unless all are like it. One with only a few days
    of history only stands in where the others have no value, however well it did on those days.
    """

    def against_longest(own: pd.Series) -> float:
        ours, theirs = own.align(longest := max(errors, key=len), join="inner")
        return longest.mean() * ours.mean() / theirs.mean() if len(ours) >= MIN_CELLS else own.mean()

    if len(errors) < 2:
        return [1.0] * len(errors)
    squared = np.array(list(map(against_longest, errors)))
    explained = (variance - squared).clip(0) if squared.min() < variance else 1
    weights = explained / squared**_SOURCE_WEIGHT_POWER
    lengths = np.array(list(map(len, errors)))
    is_proven = lengths >= min(_PROVEN_AFTER // step, lengths.max() / 2)
    if (best := weights[is_proven].max()) > 0:
        weights = np.where(is_proven, weights, np.minimum(weights, _UNPROVEN_WEIGHT * best))
    return (weights / weights.max()).tolist()


def fit_hourly_kernel(
    history: History, target: str, rows: np.ndarray, n_leads: int, learning: Learning, shared: SharedNetworks | None
) -> tuple[HourlyKernel, WeatherPaths]:
    """The model, and its out-of-fold paths at `rows`. Without `shared` networks it has no committee."""
    measured, sources, cells, errors = history.measured[target].to_numpy(np.float32), [], [], []
    for lesson in lessons_of(history, target, learning):
        source, power = fit_source_model(history, target, lesson, learning, shared)
        sources.append(source)
        cells.append(power)
        squared = (power[lesson.cells].clip(0, 1) - lesson.targets) ** 2 + 1e-6
        errors.append(pd.Series(squared).groupby(lesson.valid).mean().dropna())
    shares = _weigh(errors, float(np.nanvar(measured)), history.step)
    # Members of two ensembles cannot be paired, so the better one gives them.
    best = max((share for share, source in zip(shares, sources, strict=True) if source.curve), default=0)
    models = tuple(
        replace(source, weight=share, curve=source.curve if share == best else None)
        for source, share in zip(sources, shares, strict=True)
    )
    model = HourlyKernel(models, float(np.nanmean(measured)))
    paths = model.read(cells, history, rows, n_leads)
    return replace(model, source_scores=score_sources(history, target, models, paths.now)), paths
