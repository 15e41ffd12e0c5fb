"""Intervals on scores, by drawing whole blocks of days again."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.verification import scores
from ramp_pipeline.verification.tallies import SUMS, add_up, event_scores, interval_scores

DRAWS, CONFIDENCE = 1000, 0.95
_MIN_BLOCK_DAYS, _MIN_BLOCKS = 3, 4


def block_days(config: Config) -> int:
    """Long enough for a weather system, and for the forecasts that verify on the same hours."""
    return max(_MIN_BLOCK_DAYS, math.ceil(2 * config.horizon / timedelta(days=1)))


def draw_days(n_days: int, block: int) -> np.ndarray:
    """How often each day comes in each draw of a circular block bootstrap. No draws, if the days are too few."""
    if n_days < _MIN_BLOCKS * block:
        return np.zeros((0, n_days))
    starts = np.random.default_rng(0).integers(n_days, size=(DRAWS, -(-n_days // block)))
    days = (starts[:, :, None] + np.arange(block)).reshape(DRAWS, -1)[:, :n_days] % n_days
    return np.array([np.bincount(draw, minlength=n_days) for draw in days], float)


def drawn_scores(tallies: pd.DataFrame, block: int) -> dict[str, pd.DataFrame]:
    """By forecaster, what `summarise` gives in each draw. All get the same days, so that draws can be subtracted.

    `tallies` are one target's and one rule's, by day.
    """
    tallies = tallies[tallies.groupby("day")["n"].transform("sum") > 0]
    days = pd.Index(tallies["day"].unique()).sort_values()
    counts, found = draw_days(len(days), block), {}
    for forecaster, rows in tallies.groupby("forecaster", sort=False):
        wide = add_up(rows, ["day", "lead_h", "direction"]).astype(float).unstack(["lead_h", "direction"])
        wide = wide.reindex(days).fillna(0)
        cells = {name: counts @ wide[name].to_numpy() for name in SUMS}
        means = {name: _mean(np.where(cells["n"] > 0, each, np.nan)) for name, each in interval_scores(cells).items()}
        found[str(forecaster)] = pd.DataFrame(means | event_scores({name: cells[name].sum(axis=1) for name in SUMS}))
    return found


def _mean(cells: np.ndarray) -> np.ndarray:
    return scores.ratio(np.nansum(cells, axis=1), (~np.isnan(cells)).sum(axis=1))


def bounds(draws: pd.DataFrame) -> pd.DataFrame:
    """`low` and `high` for each score."""
    tail = (1 - CONFIDENCE) / 2
    return draws.quantile([tail, 1 - tail]).set_axis(["low", "high"]).T
