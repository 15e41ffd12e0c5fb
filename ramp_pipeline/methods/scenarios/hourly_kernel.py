"""The first stage, the hourly predictor: power from weather alone.

Each weather source, or blend of sources, has a `SourceModel` that predicts power at its cells. This module averages
those predictions, and arranges them as a path from each issue time.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import take
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.methods.protocol import SourceScore
from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks
from ramp_pipeline.methods.scenarios.source_model import SourceModel, fit_source_model
from ramp_pipeline.methods.scenarios.source_scores import score_sources
from ramp_pipeline.methods.scenarios.source_training_set import MIN_CELLS, training_sets

MARGIN = timedelta(hours=6)
"""How far a path runs before the issue time and beyond the horizon."""
_TRUST_HALF_LIFE = timedelta(hours=6)  # Tuned: how fast the last value of a run loses trust past the run's end.
_LEAST_TRUST = 0.05  # Guard: a lower trust is rounded down to 0.
# Tuned: a source's weight is its mean squared error to minus this power. Sources share most of their error, so the
# better one deserves more than inverse-variance weighting, a power of 1, gives it.
_SOURCE_WEIGHT_POWER = 4
# Guard: a few days show only part of a power curve, so a source with less history has this relative weight at most.
_PROVEN_AFTER = timedelta(days=21)
_UNPROVEN_WEIGHT = 0.001


@dataclass(frozen=True)
class WeatherPaths:
    """One target's power as estimated from weather alone.

    The first four arrays have shape (offsets, issues). They run from `MARGIN` before each issue time to `MARGIN` beyond
    the horizon.
    """

    newest: np.ndarray
    """Power by the newest run that had arrived at the issue time."""
    previous: np.ndarray
    """Power by the run before the newest."""
    run_lead_h: np.ndarray
    """The hours from the newest run's own issue time to the valid time."""
    trust: np.ndarray
    """It is 1 where a run covers the valid time. Past the runs' end their last value is held, and it decays to 0."""
    now: np.ndarray
    """For each time of the history, the estimate of that time's power from the runs that had arrived by then.

    Its shape is (times,), and it is NaN where no run covers the time.
    """
    members: np.ndarray
    """An ensemble's deviations from its mean power, of shape (members, leads, issues).

    They are 0 where the ensemble has no run. Without an ensemble, there are no members.
    """
    is_blend: np.ndarray
    """One boolean: whether the members are the weather models of a blend, and not those of a real ensemble."""


@dataclass(frozen=True)
class HourlyKernel:
    """A target's hourly predictor: a weighted mean of one model for each weather source."""

    sources: tuple[SourceModel, ...]
    mean_power: float
    """The mean power in training, which is the estimate where there is no weather."""
    source_scores: tuple[SourceScore, ...] = ()

    def paths(self, history: History, rows: np.ndarray, n_leads: int) -> WeatherPaths:
        """Predict power from weather, as a path from each of the issue times at the history's `rows`."""
        issue, valid = _issue_and_valid(history, rows, n_leads)
        cell_power = [source.predict(history, issue, valid) for source in self.sources]
        return self.assemble_paths(cell_power, history, rows, n_leads)

    def assemble_paths(
        self, cell_power: list[np.ndarray], history: History, rows: np.ndarray, n_leads: int
    ) -> WeatherPaths:
        """Arrange `cell_power`, each source's predicted power at its cells, as paths from the history's `rows`."""
        steps = step_numbers(history.times, history.step)
        margin = MARGIN // history.step
        issue, valid = _issue_and_valid(history, rows, n_leads)
        newest, previous, run_lead_h, now = [], [], [], []
        members = np.zeros((0, n_leads, len(rows)), np.float16)
        for source, power in zip(self.sources, cell_power, strict=True):
            power = power.clip(0, 1)
            prepared = source.inputs.own.prepared(history)
            runs = prepared.runs
            cells = runs.find(issue, valid)
            newest.append(take(power, cells))
            previous.append(take(power[prepared.previous], cells))
            run_lead_h.append(take(runs.lead_hours, cells))
            now.append(take(power, runs.find(steps, steps)))
            if source.curve:
                deviations = source.curve.deviations(source.inputs.own, history)
                deviations = np.pad(deviations, [(0, 0), (0, 1)])  # a cell of -1, for no run, reads this last 0
                members = deviations.take(cells[margin + 1 : -margin], axis=1)

        mean_newest = self._mean_of_sources(newest, valid.shape)
        nearest, distance = _nearest_known(mean_newest)
        trust = np.exp2(distance * -(history.step / _TRUST_HALF_LIFE), dtype=np.float32)
        flat_nearest = nearest * len(rows) + np.arange(len(rows))

        def hold_across_gaps(path: np.ndarray, default: float) -> np.ndarray:
            values = path.take(flat_nearest)
            return np.where(np.isnan(values), default, values)

        return WeatherPaths(
            newest=hold_across_gaps(mean_newest, self.mean_power),
            previous=hold_across_gaps(self._mean_of_sources(previous, valid.shape), self.mean_power),
            run_lead_h=hold_across_gaps(self._mean_of_sources(run_lead_h, valid.shape), 0),
            trust=np.where(trust < _LEAST_TRUST, 0, trust),
            now=self._mean_of_sources(now, steps.shape),
            members=members,
            is_blend=np.array(any(source.curve and source.inputs.own.blend for source in self.sources)),
        )

    def _mean_of_sources(self, parts: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """Return the weighted mean of one array for each source, skipping NaN. It is NaN where all of them are."""
        if len(parts) == 1:
            return parts[0]
        total, weight = np.zeros((2, *shape), np.float32)
        for source, part in zip(self.sources, parts, strict=True):
            total += source.weight * np.nan_to_num(part)
            weight += np.float32(source.weight) * ~np.isnan(part)
        return total / np.where(weight > 0, weight, np.nan)


def _issue_and_valid(history: History, rows: np.ndarray, n_leads: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the paths' issue times, of shape (issues,), and valid times, of shape (offsets, issues), as steps."""
    issue = step_numbers(history.times[rows], history.step)
    margin = MARGIN // history.step
    return issue, issue + np.arange(-margin, n_leads + margin + 1)[:, None]


def _nearest_known(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the value to hold across each gap in `path`, which has shape (offsets, issues).

    Return the offset of the last known value, or of the first if none came before, and how many steps away it is. The
    distance is infinite where a path has no value at all.
    """
    is_known = ~np.isnan(path)
    offsets = np.arange(len(path))[:, None]
    last_known = np.maximum.accumulate(np.where(is_known, offsets, -1), axis=0)
    nearest = np.where(last_known < 0, is_known.argmax(axis=0), last_known)
    distance = np.where(is_known.any(axis=0), np.abs(nearest - offsets), np.inf)
    return nearest, distance


def _source_weights(squared_errors: list[pd.Series], power_variance: float, step: timedelta) -> list[float]:
    """Return each source's weight, with 1 for the best, from its out-of-fold squared error at each valid time.

    A source whose error is no smaller than `power_variance` gets no weight, unless that holds for all of them. A source
    with only a few days of history gets so little that it only stands in where the others have no value.
    """
    if len(squared_errors) < 2:
        return [1.0] * len(squared_errors)
    longest = max(squared_errors, key=len)

    def comparable_mean(errors: pd.Series) -> float:
        """Judge a source that began late against the longest archive, on the times that the two share."""
        shared, longest_shared = errors.align(longest, join="inner")
        if len(shared) < MIN_CELLS:
            return errors.mean()
        return longest.mean() * shared.mean() / longest_shared.mean()

    mean_squared = np.array([comparable_mean(errors) for errors in squared_errors])
    explained = (power_variance - mean_squared).clip(0) if mean_squared.min() < power_variance else 1
    weights = explained / mean_squared**_SOURCE_WEIGHT_POWER
    lengths = np.array([len(errors) for errors in squared_errors])
    is_proven = lengths >= min(_PROVEN_AFTER // step, lengths.max() / 2)
    best_proven = weights[is_proven].max()
    if best_proven > 0:
        weights = np.where(is_proven, weights, np.minimum(weights, _UNPROVEN_WEIGHT * best_proven))
    return (weights / weights.max()).tolist()


def fit_hourly_kernel(
    history: History, target: str, rows: np.ndarray, n_leads: int, options: FitOptions, shared: SharedNetworks | None
) -> tuple[HourlyKernel, WeatherPaths]:
    """Fit a target's hourly predictor, and return it with its out-of-fold paths from the history's `rows`.

    If `shared` is None, no committee is fitted.
    """
    measured = history.measured[target].to_numpy(np.float32)
    sources, cell_power, squared_errors = [], [], []
    for training_set in training_sets(history, target, options):
        source, power = fit_source_model(history, target, training_set, options, shared)
        sources.append(source)
        cell_power.append(power)
        squared = (power[training_set.cells].clip(0, 1) - training_set.targets) ** 2 + 1e-6
        squared_errors.append(pd.Series(squared).groupby(training_set.valid).mean().dropna())
    weights = _source_weights(squared_errors, float(np.nanvar(measured)), history.step)

    # The members of two ensembles cannot be paired, so only the best ensemble keeps its member curve.
    ensemble_weights = [weight for source, weight in zip(sources, weights, strict=True) if source.curve]
    best_ensemble_weight = max(ensemble_weights, default=0)
    weighted_sources = tuple(
        replace(source, weight=weight, curve=source.curve if weight == best_ensemble_weight else None)
        for source, weight in zip(sources, weights, strict=True)
    )
    model = HourlyKernel(weighted_sources, float(np.nanmean(measured)))
    paths = model.assemble_paths(cell_power, history, rows, n_leads)
    return replace(model, source_scores=score_sources(history, target, weighted_sources, paths.now)), paths
