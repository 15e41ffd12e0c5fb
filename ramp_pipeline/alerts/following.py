"""Follow episodes from one forecast to the next, and decide what is worth telling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import pandas as pd

from ramp_pipeline.chain.episodes import Episode

Action = Literal["raised", "updated", "cancelled"]
# An alert holds until its probability is under this share of the lowest that alerted.
RELEASE = 0.7
_SIZE_CHANGE, _PROBABILITY_CHANGE = 0.25, 0.2
_START_CHANGE, _START_CHANGE_PER_LEAD = timedelta(hours=1), 0.15
_UPDATE_AFTER = 2
_TREND = 4


@dataclass(frozen=True)
class Followed:
    """An episode that has been raised."""

    id: str
    start: datetime
    size_mw: float
    probability: float
    """These three are as last told."""
    first_valid_time: datetime
    last_valid_time: datetime
    release_probability: float
    """These three are as last seen."""
    cancelled: bool = False
    cancellations: int = 0
    absences: int = 0
    """Consecutive forecasts that spoke against it."""
    differences: int = 0
    """Consecutive forecasts that differed materially from what was told."""
    probabilities: tuple[float, ...] = ()
    starts: tuple[datetime, ...] = ()
    """These two are those of its last forecasts, the oldest first."""
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None


@dataclass(frozen=True)
class Sighting:
    """What one forecast says of one target, rule and direction."""

    name: str
    issue_time: pd.Timestamp
    episodes: Sequence[Episode]
    leads: pd.DataFrame
    """By valid time: `probability`, `alert`, and `sound`, which is false where the forecast is degraded."""
    repeat: bool = False
    """The issue time has been seen before, so this is no further evidence."""

    def during(self, span: Followed | Episode) -> pd.DataFrame:
        return self.leads.loc[pd.Timestamp(span.first_valid_time) : pd.Timestamp(span.last_valid_time)]


@dataclass(frozen=True)
class Change:
    action: Action
    followed: Followed
    episode: Episode | None = None


def follow(
    known: Sequence[Followed], sighting: Sighting, tolerance: timedelta, cancel_after: int
) -> tuple[list[Followed], list[Change]]:
    """The episodes to remember after this forecast, and the changes to tell.

    Two alerts are one episode if they overlap, or lie within `tolerance` of each other.
    """
    known = [old for old in known if old.last_valid_time + tolerance > sighting.issue_time]
    pairs = _pair(known, sighting.episodes, tolerance)
    outcomes = []
    for number, old in enumerate(known):
        if number in pairs:
            kept, change = _seen_again(old, new := sighting.episodes[pairs[number]], sighting)
            earlier = old.probabilities[-_TREND : -1 if sighting.repeat else None]
            starts = () if old.cancelled else old.starts[-_TREND : -1 if sighting.repeat else None]
            kept = replace(kept, probabilities=(*earlier, new.probability), starts=(*starts, new.start))
            outcomes.append((kept, change and replace(change, followed=kept)))
        elif any(_overlap(old, new) >= -tolerance for new in sighting.episodes):
            outcomes.append((replace(old, absences=0), None))  # it has merged with a neighbour
        else:
            outcomes.append(_not_seen(old, sighting, cancel_after))
    for number, new in enumerate(sighting.episodes):
        if number not in pairs.values():
            name = f"{sighting.name}/{sighting.issue_time:%Y%m%dT%H%M}Z/{new.first_valid_time:%dT%H%M}"
            outcomes.append(_tell("raised", name, new, sighting))
    return [kept for kept, _ in outcomes], [change for _, change in outcomes if change]


def open_match(known: Sequence[Followed], new: Episode) -> Followed | None:
    """The open episode that this one is, once `follow` has seen it."""
    overlapping = (old for old in known if not old.cancelled and _overlap(old, new) >= timedelta(0))
    return max(overlapping, key=lambda old: _overlap(old, new), default=None)


def _overlap(old: Followed, new: Episode) -> timedelta:
    """Negative for a gap."""
    return min(old.last_valid_time, new.last_valid_time) - max(old.first_valid_time, new.first_valid_time)


def _pair(known: Sequence[Followed], seen: Sequence[Episode], tolerance: timedelta) -> dict[int, int]:
    """One to one: open episodes before cancelled ones, then the largest overlap first."""
    ranked = sorted(
        (old.cancelled, -_overlap(old, new), i, j) for i, old in enumerate(known) for j, new in enumerate(seen)
    )
    pairs: dict[int, int] = {}
    for _, gap, i, j in ranked:
        if gap <= tolerance and i not in pairs and j not in pairs.values():
            pairs[i] = j
    return pairs


def _release_probability(leads: pd.DataFrame) -> float:
    return RELEASE * float(leads["probability"][leads["alert"]].min())


def _tell(
    action: Action, name: str, new: Episode, sighting: Sighting, cancellations: int = 0
) -> tuple[Followed, Change | None]:
    span, release = (new.first_valid_time, new.last_valid_time), _release_probability(sighting.during(new))
    told = Followed(name, new.start, new.size_mw, new.probability, *span, release, cancellations=cancellations)
    told = replace(told, probabilities=(new.probability,), starts=(new.start,))
    return told, Change(action, told, new)


def _seen_again(old: Followed, new: Episode, sighting: Sighting) -> tuple[Followed, Change | None]:
    if old.cancelled:
        return _tell("raised", old.id, new, sighting, old.cancellations)
    leads = sighting.during(new)
    sound = bool(leads["sound"].all())
    differs = _differs(old, new, sighting.issue_time, sound)
    differences = old.differences + (not sighting.repeat) if differs else 0
    if differences >= _UPDATE_AFTER:
        return _tell("updated", old.id, new, sighting, old.cancellations)
    kept = replace(old, absences=0, differences=differences)
    if not sound:
        return replace(kept, last_valid_time=max(old.last_valid_time, new.last_valid_time)), None
    kept = replace(kept, first_valid_time=new.first_valid_time, last_valid_time=new.last_valid_time)
    return replace(kept, release_probability=_release_probability(leads)), None


def _differs(old: Followed, new: Episode, now: pd.Timestamp, sound: bool) -> bool:
    """A degraded forecast may make a ramp larger, likelier or sooner, but never the opposite."""
    leeway = max(_START_CHANGE, _START_CHANGE_PER_LEAD * (old.start - now))
    worsening = (
        (new.size_mw / old.size_mw - 1) / _SIZE_CHANGE,
        (new.probability - old.probability) / _PROBABILITY_CHANGE,
        (max(old.start, now) - max(new.start, now)) / leeway,  # when a ramp under way began is no news
    )
    if old.acknowledged_by and sound:
        return max(worsening) > 1
    return max(map(abs, worsening)) > 1 if sound else max(worsening) > 1 and min(worsening) >= -1


def _not_seen(old: Followed, sighting: Sighting, cancel_after: int) -> tuple[Followed, Change | None]:
    if old.cancelled or sighting.repeat or old.first_valid_time <= sighting.issue_time:
        return replace(old, differences=0), None
    leads = sighting.during(old)
    gone = len(leads) and leads["sound"].all() and leads["probability"].max() < old.release_probability
    kept = replace(old, absences=old.absences + 1 if gone else 0, differences=0)
    # Each return doubles the evidence needed, so a ramp on the edge cannot keep coming and going.
    if kept.absences < cancel_after * 2**old.cancellations:
        return kept, None
    kept = replace(kept, cancelled=True, cancellations=old.cancellations + 1)
    return kept, Change("cancelled", kept)
