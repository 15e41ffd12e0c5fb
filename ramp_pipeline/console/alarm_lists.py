"""Sort the alerts' state into what stands and what is shelved, as of one moment."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from ramp_pipeline.alerts.announcer import State
from ramp_pipeline.alerts.priority import alarm_priority, rank
from ramp_pipeline.report.alarm_view import AlarmView, ShelvedAlarm, StandingAlarm

LOG_LENGTH = timedelta(hours=24)


def list_alarms(state: State, notices: Sequence[Mapping[str, Any]], now: datetime) -> AlarmView:
    """An alarm whose time on the shelf is up stands again, even if no forecaster runs to announce that."""
    shelved = {
        name: ShelvedAlarm(name, state.alarms[name].text if name in state.alarms else "", each.until, each.by)
        for name, each in state.shelved.items()
        if each.until > now
    }
    priorities = {name: alarm_priority(*name.split("/", 1)) for name in state.alarms if name not in shelved}
    names = sorted(priorities, key=lambda name: -rank(priorities[name]))
    standing = [StandingAlarm(name, state.alarms[name].text, priorities[name]) for name in names]
    return AlarmView(standing, list(shelved.values()), notices[::-1])


def next_expiry(alarms: AlarmView) -> datetime | None:
    """When the lists next change by time alone: an alarm leaves the shelf, or a notice leaves the log."""
    times = [each.until for each in alarms.shelved]
    times += [datetime.fromisoformat(each["time"]) + LOG_LENGTH for each in alarms.notices]
    return min(times, default=None)
