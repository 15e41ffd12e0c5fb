"""What the live page lists of the alarms, and of the notices that went out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class StandingAlarm:
    name: str
    text: str
    priority: str


@dataclass(frozen=True)
class ShelvedAlarm:
    name: str
    text: str
    """Empty where the alarm does not stand now."""
    until: datetime
    by: str


@dataclass(frozen=True)
class AlarmView:
    standing: Sequence[StandingAlarm] = ()
    """Those that are not shelved, the highest priority first."""
    shelved: Sequence[ShelvedAlarm] = ()
    notices: Sequence[Mapping[str, Any]] = ()
    """The last day's, the newest first. One that release 0.2 stored has no `priority`."""
