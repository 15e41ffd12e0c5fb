"""Messages are not exact. Readings may overrule them, and their record says how far to believe them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import MEMORY
from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.quality.series import before, steps_since, trailing_count

_TOLERANCE = 0.05  # of capacity, between a reading and what is declared
_FALL = 0.2  # in one step, to within what is declared: the outage has begun after all
_KEEPS_ABOVE = timedelta(hours=1)  # and at least two readings, since one may straddle the start
_PATIENCE = 3  # A message is believed again after this many times as long as it was contradicted.
_HALF_SURE = timedelta(hours=12)  # of contradicting readings, until their highest is as likely as not a ceiling
_PRIOR_EVENTS = 3  # Messages are believed as if this many had already proved exact.


@dataclass(frozen=True)
class Overruling:
    """Each is (times,)."""

    holds: np.ndarray
    highest: np.ndarray
    """The highest reading since the message was last borne out."""
    chance_of_ceiling: np.ndarray
    """That the farm is held to that, and not free."""

    @property
    def ceiling(self) -> np.ndarray:
        """The mean of those two outcomes, where it holds. Else 0."""
        return np.where(self.holds, 1 - self.chance_of_ceiling * (1 - self.highest), 0)


def find_overruling(readings: np.ndarray, ceiling: np.ndarray, step: timedelta) -> Overruling:
    """Where readings keep above the declared `ceiling`. It reads nothing ahead."""
    is_above, memory = readings > ceiling + _TOLERANCE, MEMORY // step
    is_new = (ceiling >= 1) | (ceiling < before(ceiling) - _TOLERANCE)
    restarts = is_new | (np.maximum(ceiling, readings) <= _TOLERANCE)
    has_fallen = ~is_above & (before(readings) - readings > _FALL)
    count, since_fall = (
        trailing_count(is_above, np.minimum(steps_since(marks) + 1, memory))
        for marks in (restarts, restarts | has_fallen)
    )
    count = np.where(count < _HALF_SURE // step, since_fall, count)  # after that long, a fall is no late start
    holds = (count >= max(_KEEPS_ABOVE // step, 2)) & (steps_since(is_above) <= _PATIENCE * count)
    highest = readings
    if holds.any():
        spells = pd.Series(readings).groupby(np.cumsum(restarts))
        highest = spells.rolling(memory, min_periods=1).max().to_numpy()
    return Overruling(holds, highest, count / (count + _HALF_SURE / step))


@dataclass(frozen=True)
class Reliability:
    """A farm's record of what was declared against what came about. Empty ones mean that it is exact."""

    announced: tuple[float, ...] = ()
    logged: tuple[float, ...] = ()
    """For each of these kinds, by lead: the share of the declared loss that came about."""
    overrun: tuple[float, ...] = ()
    """By the steps since a declared return: the share of it that had not come."""

    @property
    def is_exact(self) -> bool:
        return min((*self.announced, *self.logged), default=1) == 1 and not any(self.overrun)

    def draw(self, declared: Sequence[Restriction], ranks: np.ndarray) -> Restriction:
        """(issues, members, leads): each member's outcome. `ranks` are (3, members), from 0 to 1.

        `declared` has a restriction for each of `messages.KINDS`, which includes those before it. They are
        (issues, 1 + leads), from the issue time on. What an operator has marked is always believed.
        """
        marked, *_, whole = declared
        if self.is_exact:
            return Restriction(whole.share[:, None, 1:], whole.limit[:, None, 1:])
        share, limit = marked.share[:, None], marked.limit[:, None]
        for surer, own, held, rank in zip(declared, declared[1:], (self.announced, self.logged), ranks, strict=False):
            comes = rank[:, None] < (np.r_[1, held] if held else 1)
            share = share - comes * (surer.share - own.share)[:, None].astype(np.float32)
            limit = np.minimum(limit, np.where(comes & (own.limit < surer.limit)[:, None], own.limit[:, None], np.inf))
        if any(self.overrun):
            overruns = ranks[2][:, None] < np.r_[0, self.overrun][_steps_since_return(whole.ceiling)][:, None]
            share, limit = (np.where(overruns, np.minimum.accumulate(each, axis=-1), each) for each in (share, limit))
        return Restriction(share[..., 1:].clip(0, 1), limit[..., 1:])


def _steps_since_return(ceiling: np.ndarray) -> np.ndarray:
    """At each lead, the steps since the ceiling was at its lowest so far. 0 while it is."""
    leads = np.arange(ceiling.shape[1])
    is_lowest = ceiling <= np.minimum.accumulate(ceiling, axis=1)
    return leads - np.maximum.accumulate(leads * is_lowest, axis=1)


def fit_reliability(declared: Sequence[Restriction], actual: np.ndarray, n_events: int) -> Reliability:
    """From `declared`, as in `Reliability.draw`, and the `actual` ceiling at the same times, NaN where unknown."""
    trust = n_events / (n_events + _PRIOR_EVENTS)

    def came_about(surer: Restriction, own: Restriction) -> tuple[float, ...]:
        loss = np.where(np.isnan(actual), 0, surer.ceiling - own.ceiling)
        missed = np.nan_to_num(actual - own.ceiling).clip(0, loss)
        by_lead = missed.sum(axis=0)[1:] / np.maximum(loss.sum(axis=0)[1:], 1e-9)
        return tuple((1 - trust * by_lead).round(3).tolist()) if by_lead.any() else ()

    ceiling = declared[-1].ceiling
    regained = np.where(np.isnan(actual), 0, ceiling - np.minimum.accumulate(ceiling, axis=1))
    still_lost = np.nan_to_num(ceiling - actual).clip(0, regained)
    since = _steps_since_return(ceiling).ravel()
    lost_sums, regained_sums = (
        np.bincount(since, each.ravel(), ceiling.shape[1])[1:] for each in (still_lost, regained)
    )
    # An outage that has ended does not resume: a later loss is another event.
    overrun = np.minimum.accumulate(trust * lost_sums / np.maximum(regained_sums, 1e-9)).round(3)
    announced, logged = map(came_about, declared, declared[1:])
    return Reliability(announced, logged, tuple(overrun.tolist()) if overrun.any() else ())
