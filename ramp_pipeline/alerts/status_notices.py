"""Announce when a target's forecast is degraded, and when it is sound again.

A forecast's status lists its causes, separated by semicolons. A cause is a kind, such as `power_late`, which may be
followed by a colon and the farms that it applies to.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from ramp_pipeline.alerts.announcer import Alarm, Announcer
from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BORROWED, CURTAILED, OK
from ramp_pipeline.chain.status_text import explain_causes

# These say how the project is set up, and not that something has gone wrong.
_HARMLESS = {OK, ASSUMED_ISSUE_TIME, "in_sample", "no_weather", BORROWED, CURTAILED}
_HARMLESS |= {TRIPPED, FLAT}  # The forecast allows for these, and they have notices of their own.
# Many weather feeds fall short of the last leads for part of every day, so this is shown on episodes but is no alarm.
_ROUTINE = "weather_short"
# These often mend themselves by the next step, so they count from the second forecast in a row.
_LATE = {"power_late", "power_missing", "weather_late", "weather_missing", "fetch_failed"}


def degrading_causes(statuses: Iterable[str]) -> set[str]:
    """Return the causes in these statuses that mean that something has gone wrong."""
    causes = {cause for status in statuses for cause in status.split(";")}
    return {cause for cause in causes if _kind(cause) not in _HARMLESS}


def announce_status(
    announcer: Announcer, target: str, time: datetime, statuses: Iterable[str], repeat: bool, notes: Sequence[str]
) -> None:
    """Raise, update or clear the alarm `degraded/TARGET`, given the statuses of a forecast's leads.

    Each kind of cause is announced once. Recovery takes several sound forecasts, so that a feed which comes and goes
    sends few notices. `repeat` says that this issue time has been announced before, and `notes` are added to the text.
    """
    state = announcer.state
    name = f"degraded/{target}"
    causes = degrading_causes(statuses) - {_ROUTINE}
    kinds = {_kind(cause) for cause in causes}

    late_now = {cause for cause in causes if _kind(cause) in _LATE}
    late_before = [] if repeat else state.late.get(target, [])
    state.late[target] = sorted(late_now)
    late_only_once = {cause for cause in late_now if not _was_late(cause, late_before)}
    lasting_kinds = {_kind(cause) for cause in causes - late_only_once}

    # Only a lasting cause sends a notice, but a notice that is sent names every cause.
    details = {"causes": sorted(causes)}
    opening = f"The forecast for {target} is degraded as of {announcer.local(time)}."
    text = " ".join([opening, explain_causes(causes), "Open alerts stand.", *notes])

    alarm = state.alarms.get(name)
    if alarm is None:
        if lasting_kinds:
            announcer.raise_once(name, time, Alarm(text=text, causes=sorted(kinds)), details=details)
        return
    if not lasting_kinds <= set(alarm.causes):
        alarm.text = text
        alarm.causes = sorted(kinds.union(alarm.causes))
        alarm.details = dict(details)
        announcer.notify_alarm(name, "updated", time, text, details=details)

    if lasting_kinds or kinds.intersection(alarm.causes):
        alarm.sound_forecasts = 0
    elif not repeat and not causes:
        alarm.sound_forecasts += 1
    if alarm.sound_forecasts >= state.delivery.cancel_after:
        announcer.recover(name, time, f"The forecast for {target} is sound again, as of {announcer.local(time)}.")


def _kind(cause: str) -> str:
    return cause.partition(":")[0]


def _was_late(cause: str, earlier_causes: Collection[str]) -> bool:
    """Return whether the same feed (power, weather or fetch) of the same farm was late in the previous forecast."""
    feed = cause.partition("_")[0]
    farms = _farms(cause)
    for earlier_cause in earlier_causes:
        earlier_farms = _farms(earlier_cause)
        may_share_a_farm = not farms or not earlier_farms or farms & earlier_farms
        if earlier_cause.partition("_")[0] == feed and may_share_a_farm:
            return True
    return False


def _farms(cause: str) -> set[str]:
    """Return the farms that a cause names, or an empty set if it has no names or only a count, as in "7 farms"."""
    names = cause.partition(":")[2]
    is_count = names.removesuffix(" farms").isdigit() and names.endswith(" farms")
    return set() if is_count or not names else set(names.split(","))
