"""Decide how far to believe outage messages.

There are two checks. The current readings can *overrule* a message by staying above what it allows. And a farm's
`Reliability`, which is learnt in training, says how often its messages have come true. Power is a fraction of capacity
throughout.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import MEMORY
from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.quality.series import before, steps_since, trailing_count

_TOLERANCE = 0.05  # A reading may exceed the declared ceiling by this much without contradicting it.
_FALL = 0.2  # A fall of this size in one step, to within the ceiling, means that the outage has begun after all.
_KEEPS_ABOVE = timedelta(hours=1)  # Readings must exceed the ceiling for this long to overrule it.
_PATIENCE = 3  # A message is believed again after this many times as long as it was contradicted.
# After this long of contradicting readings, the chance that the highest of them is the true ceiling reaches a half.
_HALF_SURE = timedelta(hours=12)
_PRIOR_EVENTS = 3  # Messages are believed as if this many had already proved exact.


@dataclass(frozen=True)
class Overruling:
    """Where a farm's readings overrule its messages. Every array has shape (times,)."""

    holds: np.ndarray
    """Whether the message is overruled."""
    highest: np.ndarray
    """The highest reading since the restriction began, tightened or was last confirmed by a full stop."""
    chance_of_ceiling: np.ndarray
    """The chance that the farm is in fact restricted to `highest`. Otherwise it is not restricted at all."""

    @property
    def ceiling(self) -> np.ndarray:
        """The expected true ceiling, between `highest` and 1, where the message is overruled. Elsewhere it is 0."""
        return np.where(self.holds, 1 - self.chance_of_ceiling * (1 - self.highest), 0)


def find_overruling(readings: np.ndarray, ceiling: np.ndarray, step: timedelta) -> Overruling:
    """Find where the readings stay above the declared `ceiling`, using no later readings. Both have shape (times,)."""
    memory = MEMORY // step
    is_above = readings > ceiling + _TOLERANCE

    def count_above_since(marks: np.ndarray) -> np.ndarray:
        return trailing_count(is_above, np.minimum(steps_since(marks) + 1, memory))

    # The count of contradicting readings restarts when the restriction ends, tightens, or is confirmed by a full stop.
    is_unrestricted = ceiling >= 1
    has_tightened = ceiling < before(ceiling) - _TOLERANCE
    is_confirmed_stop = np.maximum(ceiling, readings) <= _TOLERANCE
    restarts = is_unrestricted | has_tightened | is_confirmed_stop
    n_above = count_above_since(restarts)

    # Early on, it also restarts at a sharp fall, which means that the outage merely began late.
    has_fallen = ~is_above & (before(readings) - readings > _FALL)
    n_above = np.where(n_above < _HALF_SURE // step, count_above_since(restarts | has_fallen), n_above)

    least_above = max(_KEEPS_ABOVE // step, 2)  # A single reading may straddle the start of the outage.
    holds = (n_above >= least_above) & (steps_since(is_above) <= _PATIENCE * n_above)
    highest = readings
    if holds.any():
        between_restarts = pd.Series(readings).groupby(np.cumsum(restarts))
        highest = between_restarts.rolling(memory, min_periods=1).max().to_numpy()
    return Overruling(holds, highest, chance_of_ceiling=n_above / (n_above + _HALF_SURE / step))


@dataclass(frozen=True)
class Reliability:
    """How well a farm's messages have matched what happened. An empty field means that they were exact.

    It is stored with the model, so the names of its fields must not change.
    """

    announced: tuple[float, ...] = ()
    """For each lead, the share of the loss declared by published messages that really happened."""
    logged: tuple[float, ...] = ()
    """For each lead, the share of the loss in stop logs and the farm's own signals that still lasted."""
    overrun: tuple[float, ...] = ()
    """For each step after a declared return, the share of the returning capacity that was still out."""

    @property
    def is_exact(self) -> bool:
        return min((*self.announced, *self.logged), default=1) == 1 and not any(self.overrun)

    def draw(self, declared: Sequence[Restriction], ranks: np.ndarray) -> Restriction:
        """Draw the restriction that comes true in each scenario. The result broadcasts to (issues, members, leads).

        `declared` has one restriction for each of `messages.KINDS`, which includes the kinds before it. Each has shape
        (issues, 1 + leads), and starts at the issue time. What an operator has marked is always believed.

        `ranks` has shape (3, members), with values from 0 to 1. Its rows decide whether announced losses happen,
        whether logged ones last, and whether returns are late. Each is so where the rank is below the learnt share.
        """
        marked, announced, everything = declared
        if self.is_exact:
            return Restriction(everything.share[:, None, 1:], everything.limit[:, None, 1:])
        announced_ranks, logged_ranks, overrun_ranks = ranks

        share = marked.share[:, None]
        limit = marked.limit[:, None]
        for without_kind, with_kind, came_true, kind_ranks in (
            (marked, announced, self.announced, announced_ranks),
            (announced, everything, self.logged, logged_ranks),
        ):
            chance = np.r_[1, came_true] if came_true else 1  # What holds at the issue time is certain.
            happens = kind_ranks[:, None] < chance
            added_loss = (without_kind.share - with_kind.share)[:, None].astype(np.float32)
            share = share - happens * added_loss
            adds_limit = (with_kind.limit < without_kind.limit)[:, None]
            limit = np.minimum(limit, np.where(happens & adds_limit, with_kind.limit[:, None], np.inf))

        if any(self.overrun):
            chance_of_overrun = np.r_[0, self.overrun][_steps_since_return(everything.ceiling)]
            overruns = overrun_ranks[:, None] < chance_of_overrun[:, None]
            share = np.where(overruns, np.minimum.accumulate(share, axis=-1), share)
            limit = np.where(overruns, np.minimum.accumulate(limit, axis=-1), limit)
        return Restriction(share[..., 1:].clip(0, 1), limit[..., 1:])


def _steps_since_return(ceiling: np.ndarray) -> np.ndarray:
    """Count, at each lead, the steps since the ceiling was last at its lowest so far. The count is 0 while it is."""
    leads = np.arange(ceiling.shape[1])
    is_lowest = ceiling <= np.minimum.accumulate(ceiling, axis=1)
    return leads - np.maximum.accumulate(leads * is_lowest, axis=1)


def fit_reliability(declared: Sequence[Restriction], actual: np.ndarray, n_events: int) -> Reliability:
    """Learn how far a farm's messages came true.

    `declared` is as for `Reliability.draw`. `actual` is the ceiling that really held, with shape (issues, 1 + leads),
    and is NaN where unknown. The fewer `n_events` there were, the closer the result stays to exact messages.
    """
    weight = n_events / (n_events + _PRIOR_EVENTS)
    marked, announced, everything = declared
    return Reliability(
        announced=_share_that_happened(marked, announced, actual, weight),
        logged=_share_that_happened(announced, everything, actual, weight),
        overrun=_share_that_overran(everything.ceiling, actual, weight),
    )


def _share_that_happened(
    without_kind: Restriction, with_kind: Restriction, actual: np.ndarray, weight: float
) -> tuple[float, ...]:
    """Return, by lead, how much of the loss that one kind of message adds really happened. It is empty if all did."""
    declared_loss = np.where(np.isnan(actual), 0, without_kind.ceiling - with_kind.ceiling)
    false_loss = np.nan_to_num(actual - with_kind.ceiling).clip(0, declared_loss)
    false_share = false_loss.sum(axis=0)[1:] / np.maximum(declared_loss.sum(axis=0)[1:], 1e-9)
    if not false_share.any():
        return ()
    return tuple((1 - weight * false_share).round(3).tolist())


def _share_that_overran(ceiling: np.ndarray, actual: np.ndarray, weight: float) -> tuple[float, ...]:
    """Return, by step after a declared return, how much of the capacity was still out. It is empty if none was."""
    declared_return = np.where(np.isnan(actual), 0, ceiling - np.minimum.accumulate(ceiling, axis=1))
    still_out = np.nan_to_num(ceiling - actual).clip(0, declared_return)
    steps_after = _steps_since_return(ceiling).ravel()
    n_steps = ceiling.shape[1]
    still_out_sums = np.bincount(steps_after, weights=still_out.ravel(), minlength=n_steps)[1:]
    return_sums = np.bincount(steps_after, weights=declared_return.ravel(), minlength=n_steps)[1:]
    # The share cannot grow again, because an outage that has ended does not resume. A later loss is another event.
    overrun = np.minimum.accumulate(weight * still_out_sums / np.maximum(return_sums, 1e-9)).round(3)
    return tuple(overrun.tolist()) if overrun.any() else ()
