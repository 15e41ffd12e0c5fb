"""Confidence intervals for scores, from a block bootstrap over the days of issue."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.verification import scores
from ramp_pipeline.verification.tallies import SUMS, add_up, event_scores, interval_scores

DRAWS = 1000
CONFIDENCE = 0.95
_MIN_BLOCK_DAYS = 3  # about as long as a weather system lasts
_MIN_BLOCKS = 4


def block_days(config: Config) -> int:
    """Return the length of a block in days. It spans a weather system, and forecasts that cover the same hours."""
    return max(_MIN_BLOCK_DAYS, math.ceil(2 * config.horizon / timedelta(days=1)))


def draw_days(n_days: int, block: int) -> np.ndarray:
    """Return how often each day occurs in each draw of a circular block bootstrap, with shape (draws, days).

    `block` is in days. If there are too few days for an interval, the result has no rows.
    """
    if n_days < _MIN_BLOCKS * block:
        return np.zeros((0, n_days))
    n_blocks = math.ceil(n_days / block)
    starts = np.random.default_rng(0).integers(n_days, size=(DRAWS, n_blocks))
    blocks = starts[:, :, None] + np.arange(block)
    days = blocks.reshape(DRAWS, -1)[:, :n_days] % n_days
    return np.array([np.bincount(draw, minlength=n_days) for draw in days], float)


def drawn_scores(tallies: pd.DataFrame, block: int) -> dict[str, pd.DataFrame]:
    """Return, for each forecaster, a table with a row for each bootstrap draw and a column for each score.

    `tallies` are by day, for one target and one rule. The scores are averaged as `summarise` averages them. Every
    forecaster gets the same days in a draw, so that their tables can be subtracted.
    """
    is_scored_day = tallies.groupby("day")["n"].transform("sum") > 0
    tallies = tallies[is_scored_day]
    days = pd.Index(tallies["day"].unique()).sort_values()
    day_counts = draw_days(len(days), block)
    by_forecaster = {}
    for forecaster, rows in tallies.groupby("forecaster", sort=False):
        by_day = add_up(rows, ["day", "lead_h", "direction"]).astype(float).unstack(["lead_h", "direction"])
        by_day = by_day.reindex(days).fillna(0)
        # Each of these has a row for each draw, and a column for each lead and direction.
        sums = {name: day_counts @ by_day[name].to_numpy() for name in SUMS}
        mean_scores = {
            name: _row_means(np.where(sums["n"] > 0, values, np.nan)) for name, values in interval_scores(sums).items()
        }
        pooled_sums = {name: values.sum(axis=1) for name, values in sums.items()}
        by_forecaster[str(forecaster)] = pd.DataFrame(mean_scores | event_scores(pooled_sums))
    return by_forecaster


def _row_means(values: np.ndarray) -> np.ndarray:
    """Return the mean of each row, ignoring NaN. A row of only NaN gives NaN, with no warning."""
    return scores.ratio(np.nansum(values, axis=1), (~np.isnan(values)).sum(axis=1))


def bounds(draws: pd.DataFrame) -> pd.DataFrame:
    """Return the `low` and `high` ends of the confidence interval, with a row for each column of `draws`."""
    tail = (1 - CONFIDENCE) / 2
    return draws.quantile([tail, 1 - tail]).set_axis(["low", "high"]).T
