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
    """The variables of one weather source that a forest was trained on, with each one's mean and deviation."""

    farm: str
    name: str
    variables: tuple[str, ...]
    mean: np.ndarray
    scale: np.ndarray


@dataclass(frozen=True)
class HourlyForest:
    """The hourly predictor: one random forest from weather to power, for all leads."""

    sources: tuple[Source, ...]
    forest: Forest
    features: Names | None = None
    """The features' names. Models of releases 0.1 and 0.2 have none."""

    def align(self, history: History) -> list[Runs | None]:
        """Return each source's runs on the step grid, with the variables of training, or None if the source is gone."""
        feeds = {(feed.farm, feed.source): feed for feed in history.weather}
        aligned = []
        for source in self.sources:
            feed = feeds.get((source.farm, source.name))
            aligned.append(align_runs(feed, history.step, source.variables) if feed else None)
        return aligned

    def predict(
        self, runs: Sequence[Runs | None], issue: np.ndarray, offsets: np.ndarray, step: timedelta
    ) -> np.ndarray:
        """Return power at `offsets` steps from each issue time, of shape (issue times, offsets).

        `runs` comes from `align`, and `issue` holds step numbers. The result is NaN where no run that had arrived
        covers the time.
        """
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
    """Fit the forest, and return it with its out-of-fold paths from every time in the history.

    The paths have shape (times, offsets). A farm learns from its own weather sources, and the total from all of them.
    """
    sources, runs = _usable_sources(history, target)
    issue = step_numbers(history.times, history.step)
    rows = _Rows(sources, runs, issue, offsets, history.step)
    measured = windows(history.measured[target].to_numpy(np.float32), rows.valid - issue[0], np.array([0]))[:, 0]
    # Rows whose valid time is already past repeat those of earlier arrivals, so they are not learnt from.
    measured[rows.valid <= rows.as_of] = np.nan
    folds = blocked_folds(rows.valid, ~np.isnan(measured), n_folds, gap)
    names = tuple(rows.features(np.arange(0)))
    forest, out_of_fold = cross_fit(partial(rows.table, names), measured, folds, growth, seed)
    if np.isnan(measured).all():
        return HourlyForest((), forest, ()), rows.paths(np.full_like(out_of_fold, np.nan))
    return HourlyForest(tuple(sources), forest, names), rows.paths(out_of_fold)


def _usable_sources(history: History, target: str) -> tuple[list[Source], list[Runs]]:
    """Return the target's weather sources that have any data, and their runs on the step grid."""
    sources, runs = [], []
    for feed in history.weather:
        if target not in (feed.farm, TOTAL):
            continue
        variables = [name for name in feed.variables if feed.runs[name].notna().any()]
        aligned = align_runs(feed, history.step, variables)
        if not len(aligned.values) or np.isnan(aligned.values).all(axis=0).any():
            continue
        mean = np.nanmean(aligned.values, axis=0)
        deviation = np.nanstd(aligned.values, axis=0)
        sources.append(Source(feed.farm, feed.source, aligned.variables, mean, np.where(deviation > 0, deviation, 1)))
        runs.append(aligned)
    return sources, runs


class _Rows:
    """The distinct rows of features behind a set of paths.

    Between two arrivals of a run, all issue times see the same weather. So there is one row for each pair of a latest
    arrival, `as_of`, and a `valid` time. `row_of_point` gives the row for each issue time and offset, or -1 for no
    weather.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        runs: Sequence[Runs | None],
        issue: np.ndarray,
        offsets: np.ndarray,
        step: timedelta,
    ) -> None:
        self.sources = sources
        self.runs = runs
        self.step = step
        present = [source_runs for source_runs in runs if source_runs is not None]
        # The first entry stands for the time before any run has arrived.
        arrivals = np.unique(np.concatenate([[0], *(source_runs.arrival for source_runs in present)]))
        latest = arrivals.take(np.searchsorted(arrivals, issue, side="right") - 1, mode="clip")
        # Each pair is packed into one integer, with the arrival in the high bits, for `np.unique`.
        packed = (latest[:, None] << 32) + issue[:, None] + offsets
        pairs, pair_of_point = np.unique(packed, return_inverse=True)
        as_of, valid = np.divmod(pairs, 1 << 32)
        lead_hours = np.full(len(pairs), np.nan, np.float32)
        for source_runs in present:
            lead_hours = np.fmin(lead_hours, take(source_runs.lead_hours, source_runs.find(as_of, valid)))
        covered = ~np.isnan(lead_hours)
        self.as_of = as_of[covered]
        self.valid = valid[covered]
        self.lead_hours = lead_hours[covered]
        row_of_pair = np.where(covered, np.cumsum(covered) - 1, -1)
        self.row_of_point = row_of_pair[pair_of_point].reshape(len(issue), len(offsets))

    def paths(self, per_row: np.ndarray) -> np.ndarray:
        """Arrange one value for each row as paths of shape (issue times, offsets). No weather gives NaN."""
        return take(per_row, self.row_of_point)

    def table(self, names: Names, rows: np.ndarray) -> np.ndarray:
        """Return the named features of these rows, of shape (rows, columns)."""
        return table_of(self.features(rows), names).astype(np.float32)

    def features(self, rows: np.ndarray) -> Features:
        """Return the run's lead, the hour, and each standardised variable before, at and after the valid time.

        A variable is given as its mean over the sources, and for each source if there are several.
        """
        valid = self.valid[rows]
        around = valid[:, None] + np.array([-1, 0, 1]) * (_CONTEXT // self.step)
        by_variable: dict[str, Features] = {}
        for source, runs in zip(self.sources, self.runs, strict=True):
            if runs is None:
                values = np.full((*around.shape, len(source.variables)), np.nan, np.float32)
            else:
                values = (runs.at(self.as_of[rows, None], around) - source.mean) / source.scale
                values = np.where(np.isnan(values), values[:, 1:2], values)  # the valid time's value fills in
            for column, name in enumerate(source.variables):
                by_variable.setdefault(name, {})[f"{source.farm}/{source.name}"] = values[:, :, column]
        features = {"run's lead": self.lead_hours[rows], "hour": hour_of_day(valid, self.step)}
        for variable, by_source in by_variable.items():
            # A source that is missing takes the others' mean, and failing that its own usual value.
            count = sum(np.isfinite(source_values).astype(np.float32) for source_values in by_source.values())
            mean = sum(np.nan_to_num(source_values) for source_values in by_source.values()) / np.maximum(count, 1)
            name = f"{variable} within {_CONTEXT / timedelta(hours=1):g} h"
            features[name] = mean
            if len(by_source) > 1:
                for origin, source_values in by_source.items():
                    features[f"{name}, of {origin}"] = np.where(np.isnan(source_values), mean, source_values)
        return features
