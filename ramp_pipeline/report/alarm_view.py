"""What the live page lists of the alarms, and of the notices that went out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class StandingAlarm:
    """An alarm whose cause holds now."""

    name: str
    text: str
    priority: str


@dataclass(frozen=True)
class ShelvedAlarm:
    """An alarm that the operator `by` has silenced `until` a time. Control rooms call that shelving."""

    name: str
    text: str
    """The alarm's message, which is empty if its cause does not hold now."""
    until: datetime
    by: str


@dataclass(frozen=True)
class AlarmView:
    """The alarms and notices that the live page shows."""

    standing: Sequence[StandingAlarm] = ()
    """The alarms that are not shelved, the highest priority first."""
    shelved: Sequence[ShelvedAlarm] = ()
    notices: Sequence[Mapping[str, Any]] = ()
    """The last day's notices, the newest first. One that release 0.2 stored has no `priority`."""
