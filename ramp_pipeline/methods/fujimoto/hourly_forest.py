"""Power from weather alone: Fujimoto et al.'s first predictor (eq. 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np

from ramp_pipeline.config import TOTAL
from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import MAX_GAP, Runs, align_runs, take
from ramp_pipeline.history.steps import hour_of_day, step_numbers, windows
from ramp_pipeline.learners.cross_fitting import cross_fit, predict_rows
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.forests import Forest, Growth
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, table_of

# The weather this long before and after the valid time makes up for a run's timing errors.
_CONTEXT = timedelta(hours=2)
WEATHER_REACH = _CONTEXT + MAX_GAP
"""How far before a valid time the weather can affect it."""


@dataclass(frozen=True)
class Source:
    """The columns of one weather source that a forest was trained on."""

    farm: str
    name: str
    variables: tuple[str, ...]
    mean: np.ndarray
    scale: np.ndarray


@dataclass(frozen=True)
class HourlyForest:
    sources: tuple[Source, ...]
    forest: Forest
    features: Names | None = None
    """Models of releases 0.1 and 0.2 have none."""

    def align(self, history: History) -> list[Runs | None]:
        """The runs of each source, with the columns seen in training; None for a source that has gone."""
        feeds = {(feed.farm, feed.source): feed for feed in history.weather}
        return [
            align_runs(feed, history.step, source.variables)
            if (feed := feeds.get((source.farm, source.name)))
            else None
            for source in self.sources
        ]

    def predict(
        self, runs: Sequence[Runs | None], issue: np.ndarray, offsets: np.ndarray, step: timedelta
    ) -> np.ndarray:
        """Power at `offsets` steps from each issue time, from the runs that had arrived; NaN where none covers."""
        rows = _Rows(self.sources, runs, issue, offsets, step)
        names = self.features or released_features.fujimoto_hourly(
            [(f"{source.farm}/{source.name}", source.variables) for source in self.sources]
        )
        if not len(rows.valid):  # a mismatch of features must show even where there is no weather
            rows.table(names, np.arange(0))
        return rows.paths(predict_rows(self.forest, partial(rows.table, names), np.arange(len(rows.valid))))


def fit_hourly_forest(
    history: History, target: str, offsets: np.ndarray, growth: Growth, n_folds: int, gap: int, seed: int
) -> tuple[HourlyForest, np.ndarray]:
    """The model, and what `predict` would give out of fold at every time in the history.

    A farm learns from its own sources, and the total from all.
    """
    sources, runs = [], []
    for feed in history.weather:
        if target in (feed.farm, TOTAL):
            aligned = align_runs(feed, history.step, [name for name in feed.variables if feed.runs[name].notna().any()])
            if len(aligned.values) and not np.isnan(aligned.values).all(axis=0).any():
                mean, scale = np.nanmean(aligned.values, axis=0), np.nanstd(aligned.values, axis=0)
                sources.append(Source(feed.farm, feed.source, aligned.variables, mean, np.where(scale > 0, scale, 1)))
                runs.append(aligned)
    issue = step_numbers(history.times, history.step)
    rows = _Rows(sources, runs, issue, offsets, history.step)
    measured = windows(history.measured[target].to_numpy(np.float32), rows.valid - issue[0], np.array([0]))[:, 0]
    # Rows that look back repeat those of earlier arrivals.
    measured[rows.valid <= rows.as_of] = np.nan
    folds = blocked_folds(rows.valid, ~np.isnan(measured), n_folds, gap)
    names = tuple(rows.features(np.arange(0)))
    forest, out_of_fold = cross_fit(partial(rows.table, names), measured, folds, growth, seed)
    if np.isnan(measured).all():
        return HourlyForest((), forest, ()), rows.paths(np.full_like(out_of_fold, np.nan))
    return HourlyForest(tuple(sources), forest, names), rows.paths(out_of_fold)


class _Rows:
    """The distinct forecasts behind a set of paths: between two arrivals, all issue times see the same weather."""

    def __init__(
        self,
        sources: Sequence[Source],
        runs: Sequence[Runs | None],
        issue: np.ndarray,
        offsets: np.ndarray,
        step: timedelta,
    ) -> None:
        self.sources, self.runs, self.step = sources, runs, step
        present = [one for one in runs if one is not None]
        # The first entry stands for the time before any run has arrived.
        arrivals = np.unique(np.concatenate([[0], *(one.arrival for one in present)]))
        latest = arrivals.take(np.searchsorted(arrivals, issue, side="right") - 1, mode="clip")
        pairs, row = np.unique((latest[:, None] << 32) + issue[:, None] + offsets, return_inverse=True)
        as_of, valid = np.divmod(pairs, 1 << 32)
        lead_hours = np.full(len(pairs), np.nan, np.float32)
        for one in present:
            lead_hours = np.fmin(lead_hours, take(one.lead_hours, one.find(as_of, valid)))
        covered = ~np.isnan(lead_hours)
        self.as_of, self.valid, self.lead_hours = as_of[covered], valid[covered], lead_hours[covered]
        self.row = np.where(covered, np.cumsum(covered) - 1, -1)[row].reshape(len(issue), len(offsets))

    def paths(self, per_row: np.ndarray) -> np.ndarray:
        return take(per_row, self.row)

    def table(self, names: Names, rows: np.ndarray) -> np.ndarray:
        return table_of(self.features(rows), names).astype(np.float32)

    def features(self, rows: np.ndarray) -> Features:
        """Each standardised variable around the valid time, its mean over the sources, the lead and the hour."""
        valid = self.valid[rows]
        around = valid[:, None] + np.array([-1, 0, 1]) * (_CONTEXT // self.step)
        by_variable: dict[str, Features] = {}
        for source, runs in zip(self.sources, self.runs, strict=True):
            if runs is None:
                values = np.full((*around.shape, len(source.variables)), np.nan, np.float32)
            else:
                values = (runs.at(self.as_of[rows, None], around) - source.mean) / source.scale
                values = np.where(np.isnan(values), values[:, 1:2], values)
            for column, name in enumerate(source.variables):
                by_variable.setdefault(name, {})[f"{source.farm}/{source.name}"] = values[:, :, column]
        features = {"run's lead": self.lead_hours[rows], "hour": hour_of_day(valid, self.step)}
        for variable, readings in by_variable.items():
            # A source that is missing takes the others' mean, and failing that its own usual value.
            count = sum(np.isfinite(reading).astype(np.float32) for reading in readings.values())
            mean = sum(np.nan_to_num(reading) for reading in readings.values()) / np.maximum(count, 1)
            name = f"{variable} within {_CONTEXT / timedelta(hours=1):g} h"
            features[name] = mean
            if len(readings) > 1:
                for origin, reading in readings.items():
                    features[f"{name}, of {origin}"] = np.where(np.isnan(reading), mean, reading)
        return features
