"""Match each forecast's episodes to those already announced, and decide which changes deserve a notice.

The thresholds here give the alerts hysteresis, so that small differences between forecasts send nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import pandas as pd

from ramp_pipeline.chain.episodes import Episode

Action = Literal["raised", "updated", "cancelled"]
# An alert holds until its probability is under this share of the lowest probability that alerted.
_RELEASE_SHARE = 0.7
# An episode has changed materially if its size has moved by this share, or its probability by this much, or its start
# by both this time and this share of its lead.
_SIZE_CHANGE = 0.25
_PROBABILITY_CHANGE = 0.2
_START_CHANGE = timedelta(hours=1)
_START_CHANGE_PER_LEAD = 0.15
# The number of consecutive forecasts that must show a material change before it is announced.
_UPDATE_AFTER = 2
# The number of earlier forecasts whose probability and start are kept, beside the newest.
_N_EARLIER = 4


@dataclass(frozen=True)
class Followed:
    """An episode that has been announced. It is stored as JSON, under these field names."""

    id: str
    # As given in the last notice.
    start: datetime
    size_mw: float
    probability: float
    # As in the last forecast that had the episode.
    first_valid_time: datetime
    last_valid_time: datetime
    release_probability: float
    """A forecast whose probabilities are all below this counts towards cancelling the episode."""
    cancelled: bool = False
    cancellations: int = 0
    """How many times it has been cancelled."""
    absences: int = 0
    """The number of consecutive forecasts that were below `release_probability`."""
    differences: int = 0
    """The number of consecutive forecasts that differed materially from the last notice."""
    probabilities: tuple[float, ...] = ()
    """Its probability in each of the last few forecasts, oldest first."""
    starts: tuple[datetime, ...] = ()
    """Its start in each of the last few forecasts, oldest first."""
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None


@dataclass(frozen=True)
class DirectionForecast:
    """What one forecast says of one target, rule and direction."""

    name: str
    """The ramp key, `target/rule/direction`."""
    issue_time: pd.Timestamp
    episodes: Sequence[Episode]
    leads: pd.DataFrame
    """Indexed by valid time, with the columns `probability`, `alert` and `sound`, which is false where degraded."""
    repeat: bool = False
    """Whether this issue time has been seen before. If so, it does not count as a further forecast."""

    def during(self, span: Followed | Episode) -> pd.DataFrame:
        """Return the rows of `leads` from an episode's first valid time to its last."""
        return self.leads.loc[pd.Timestamp(span.first_valid_time) : pd.Timestamp(span.last_valid_time)]


@dataclass(frozen=True)
class Change:
    """A change that deserves a notice. `episode` is the forecast's row, which a cancellation does not have."""

    action: Action
    followed: Followed
    episode: Episode | None = None


def follow(
    known: Sequence[Followed], forecast: DirectionForecast, tolerance: timedelta, cancel_after: int
) -> tuple[list[Followed], list[Change]]:
    """Compare a forecast with the `known` episodes. Return the episodes to remember, and the changes to announce.

    Two alerts are the same episode if they overlap, or lie within `tolerance` of each other. An episode is cancelled
    after `cancel_after` consecutive forecasts without it. Episodes whose time has passed are not returned.
    """
    known = [old for old in known if old.last_valid_time + tolerance > forecast.issue_time]
    pairs = _pair(known, forecast.episodes, tolerance)
    results = []
    for position, old in enumerate(known):
        if position in pairs:
            new = forecast.episodes[pairs[position]]
            updated, change = _seen_again(old, new, forecast)
            updated = _with_recent_values(updated, old, new, forecast.repeat)
            if change:
                change = replace(change, followed=updated)
            results.append((updated, change))
        elif any(_overlap(old, new) >= -tolerance for new in forecast.episodes):
            results.append((replace(old, absences=0), None))  # It has merged with a neighbour.
        else:
            results.append(_not_seen(old, forecast, cancel_after))
    for position, new in enumerate(forecast.episodes):
        if position not in pairs.values():
            episode_id = f"{forecast.name}/{forecast.issue_time:%Y%m%dT%H%M}Z/{new.first_valid_time:%dT%H%M}"
            results.append(_announced("raised", episode_id, new, forecast))
    return [episode for episode, _ in results], [change for _, change in results if change]


def _with_recent_values(updated: Followed, old: Followed, new: Episode, repeat: bool) -> Followed:
    """Return `updated` with the recent probabilities and starts of `old`, followed by those of `new`."""
    # A repeated issue time replaces its earlier entry.
    earlier = slice(-_N_EARLIER, -1 if repeat else None)
    earlier_starts = () if old.cancelled else old.starts[earlier]
    return replace(
        updated, probabilities=(*old.probabilities[earlier], new.probability), starts=(*earlier_starts, new.start)
    )


def open_match(known: Sequence[Followed], new: Episode) -> Followed | None:
    """Return the open episode that overlaps `new` the most, or None. Call it with the result of `follow`."""
    overlapping = (old for old in known if not old.cancelled and _overlap(old, new) >= timedelta(0))
    return max(overlapping, key=lambda old: _overlap(old, new), default=None)


def _overlap(old: Followed, new: Episode) -> timedelta:
    """Return for how long two episodes overlap. If there is a gap between them, the result is negative."""
    return min(old.last_valid_time, new.last_valid_time) - max(old.first_valid_time, new.first_valid_time)


def _pair(known: Sequence[Followed], episodes: Sequence[Episode], tolerance: timedelta) -> dict[int, int]:
    """Match episodes one to one, and return a map from positions in `known` to positions in `episodes`.

    Open episodes are matched before cancelled ones, and larger overlaps before smaller ones.
    """
    candidates = []
    for old_position, old in enumerate(known):
        for new_position, new in enumerate(episodes):
            candidates.append((old.cancelled, -_overlap(old, new), old_position, new_position))
    pairs: dict[int, int] = {}
    for _, gap, old_position, new_position in sorted(candidates):
        if gap <= tolerance and old_position not in pairs and new_position not in pairs.values():
            pairs[old_position] = new_position
    return pairs


def _release_probability(leads: pd.DataFrame) -> float:
    return _RELEASE_SHARE * float(leads["probability"][leads["alert"]].min())


def _announced(
    action: Action, episode_id: str, new: Episode, forecast: DirectionForecast, cancellations: int = 0
) -> tuple[Followed, Change | None]:
    """Return the record of an episode that is announced now, and the change that announces it."""
    followed = Followed(
        id=episode_id,
        start=new.start,
        size_mw=new.size_mw,
        probability=new.probability,
        first_valid_time=new.first_valid_time,
        last_valid_time=new.last_valid_time,
        release_probability=_release_probability(forecast.during(new)),
        cancellations=cancellations,
        probabilities=(new.probability,),
        starts=(new.start,),
    )
    return followed, Change(action, followed, new)


def _seen_again(old: Followed, new: Episode, forecast: DirectionForecast) -> tuple[Followed, Change | None]:
    """Update a known episode that is in this forecast too. Returns it, and the change to announce, if any."""
    if old.cancelled:
        return _announced("raised", old.id, new, forecast, old.cancellations)
    leads = forecast.during(new)
    is_sound = bool(leads["sound"].all())
    differences = 0
    if _differs(old, new, forecast.issue_time, is_sound):
        differences = old.differences if forecast.repeat else old.differences + 1
    if differences >= _UPDATE_AFTER:
        return _announced("updated", old.id, new, forecast, old.cancellations)

    updated = replace(old, absences=0, differences=differences)
    if not is_sound:  # A degraded forecast may lengthen an episode, but not shorten it.
        return replace(updated, last_valid_time=max(old.last_valid_time, new.last_valid_time)), None
    updated = replace(
        updated,
        first_valid_time=new.first_valid_time,
        last_valid_time=new.last_valid_time,
        release_probability=_release_probability(leads),
    )
    return updated, None


def _differs(old: Followed, new: Episode, now: pd.Timestamp, is_sound: bool) -> bool:
    """Return whether an episode has changed enough since its last notice to deserve an update."""
    # Each change is a multiple of its threshold, and is positive if the ramp has become worse.
    larger = (new.size_mw / old.size_mw - 1) / _SIZE_CHANGE
    likelier = (new.probability - old.probability) / _PROBABILITY_CHANGE
    start_threshold = max(_START_CHANGE, _START_CHANGE_PER_LEAD * (old.start - now))
    # Starts in the past count as now, because it is no news when exactly a ramp that is under way began.
    sooner = (max(old.start, now) - max(new.start, now)) / start_threshold
    changes = (larger, likelier, sooner)

    if not is_sound:  # A degraded forecast may make a ramp worse, but never milder in any respect.
        return max(changes) > 1 and min(changes) >= -1
    if old.acknowledged_by:
        return max(changes) > 1
    return max(map(abs, changes)) > 1


def _not_seen(old: Followed, forecast: DirectionForecast, cancel_after: int) -> tuple[Followed, Change | None]:
    """Update a known episode that this forecast does not have. Returns it, and its cancellation, if that is due."""
    has_begun = old.first_valid_time <= forecast.issue_time
    if old.cancelled or forecast.repeat or has_begun:
        return replace(old, differences=0), None
    leads = forecast.during(old)
    is_gone = len(leads) and leads["sound"].all() and leads["probability"].max() < old.release_probability
    updated = replace(old, absences=old.absences + 1 if is_gone else 0, differences=0)
    # Each return doubles the evidence needed, so a ramp on the edge cannot keep coming and going.
    if updated.absences < cancel_after * 2**old.cancellations:
        return updated, None
    updated = replace(updated, cancelled=True, cancellations=old.cancellations + 1)
    return updated, Change("cancelled", updated)
