"""Sort the alarms into those that stand and those that an operator has shelved, which is to say silenced for a time."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from ramp_pipeline.alerts.announcer import State
from ramp_pipeline.alerts.priority import alarm_priority, rank
from ramp_pipeline.report.alarm_view import AlarmView, ShelvedAlarm, StandingAlarm

LOG_LENGTH = timedelta(hours=24)


def list_alarms(state: State, notices: Sequence[Mapping[str, Any]], now: datetime) -> AlarmView:
    """Return the standing alarms by priority, the shelved alarms, and the `notices` with the newest first.

    An alarm whose shelving has run out by `now` stands again, even if no forecaster is running to announce that.
    """
    shelved = {}
    for name, shelving in state.shelved.items():
        if shelving.until > now:
            text = state.alarms[name].text if name in state.alarms else ""
            shelved[name] = ShelvedAlarm(name, text, shelving.until, shelving.by)
    priorities = {name: alarm_priority(*name.split("/", 1)) for name in state.alarms if name not in shelved}
    names = sorted(priorities, key=lambda name: -rank(priorities[name]))
    standing = [StandingAlarm(name, state.alarms[name].text, priorities[name]) for name in names]
    return AlarmView(standing, list(shelved.values()), notices[::-1])


def next_expiry(alarms: AlarmView) -> datetime | None:
    """Return when the lists next change by time alone, as a shelving runs out or a notice leaves the log."""
    times = [alarm.until for alarm in alarms.shelved]
    times += [datetime.fromisoformat(notice["time"]) + LOG_LENGTH for notice in alarms.notices]
    return min(times, default=None)
