"""Tell when a target's forecast is degraded, and when it is sound again."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from ramp_pipeline.alerts.announcer import Alarm, Announcer
from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BORROWED, CURTAILED, OK
from ramp_pipeline.chain.status_text import explain_causes

# These say how the project is set up, and not that something has gone wrong.
_HARMLESS = {OK, ASSUMED_ISSUE_TIME, "in_sample", "no_weather", BORROWED, CURTAILED}
_HARMLESS |= {TRIPPED, FLAT}  # The forecast allows for these, and they have notices of their own.
# The last leads outrun many a weather feed for part of every day. Their episodes carry the status.
_ROUTINE = "weather_short"
# These often mend themselves by the next step, so they count from the second forecast in a row.
_LATE = {"power_late", "power_missing", "weather_late", "weather_missing", "fetch_failed"}


def degrading_causes(statuses: Iterable[str]) -> set[str]:
    return {cause for status in statuses for cause in status.split(";") if _kind(cause) not in _HARMLESS}


def announce_status(
    announcer: Announcer, target: str, time: datetime, statuses: Iterable[str], repeat: bool, notes: Sequence[str]
) -> None:
    """Each kind of cause is told once. Recovery waits for several sound forecasts, so a flickering feed is quiet."""
    state, name, causes = announcer.state, f"degraded/{target}", degrading_causes(statuses) - {_ROUTINE}
    late, before = {cause for cause in causes if _kind(cause) in _LATE}, [] if repeat else state.late.get(target, [])
    state.late[target] = sorted(late)
    lasting = causes - {cause for cause in late if not _was_late(cause, before)}
    # A notice that goes out anyway says all that is wrong.
    kinds, facts = set(map(_kind, causes)), {"causes": sorted(causes)}
    text = f"The forecast for {target} is degraded as of {announcer.local(time)}."
    text = " ".join([text, explain_causes(causes), "Open alerts stand.", *notes])
    if not (alarm := state.alarms.get(name)):
        if lasting:
            announcer.raise_once(name, time, Alarm(text=text, causes=sorted(kinds)), details=facts)
        return
    if not set(map(_kind, lasting)) <= set(alarm.causes):
        alarm.text, alarm.causes, alarm.details = text, sorted(kinds.union(alarm.causes)), dict(facts)
        announcer.tell_of_alarm(name, "updated", time, text, details=facts)
    is_unsound = lasting or kinds.intersection(alarm.causes)
    alarm.sound_forecasts = 0 if is_unsound else alarm.sound_forecasts + (not repeat and not causes)
    if alarm.sound_forecasts >= state.delivery.cancel_after:
        announcer.recover(name, time, f"The forecast for {target} is sound again, as of {announcer.local(time)}.")


def _kind(cause: str) -> str:
    return cause.partition(":")[0]


def _was_late(cause: str, before: Collection[str]) -> bool:
    """Whether the same feed, of the same farm, was late in the forecast before."""
    feed, farms = cause.partition("_")[0], _farms(cause)
    earlier = (_farms(old) for old in before if old.partition("_")[0] == feed)
    return any(not farms or not others or farms & others for others in earlier)


def _farms(cause: str) -> set[str]:
    """Empty where it may be any: for all of the target's farms, or for too many to name."""
    names = cause.partition(":")[2]
    is_count = names.removesuffix(" farms").isdigit() and names.endswith(" farms")
    return set() if is_count or not names else set(names.split(","))
