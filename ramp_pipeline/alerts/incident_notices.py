"""Announce each farm that trips or whose output goes flat, and announce its recovery."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any

from ramp_pipeline.alerts.announcer import Alarm, Announcer
from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.episode_text import format_mw

Incident = Mapping[str, Any]
"""A trip or a flat output, with the keys `farm`, `status`, `since`, `power_mw` and `lost_mw`."""


def announce_incidents(
    announcer: Announcer,
    farms_by_target: Mapping[str, Collection[str]],
    time: datetime,
    incidents: Sequence[Incident],
    readings_mw: Mapping[str, float],
    repeat: bool,
) -> None:
    """Raise an alarm for each incident under each followed target that contains its farm, and clear those that ended.

    `readings_mw` has each farm's newest reading. `repeat` says that this issue time has been announced before.
    """
    state = announcer.state
    active_names = set()
    for incident in incidents:
        for target, farms in farms_by_target.items():
            if incident["farm"] not in farms:
                continue
            name = f"degraded/{target}/{incident['status']}/{incident['farm']}"
            active_names.add(name)
            details = {"causes": [f"{incident['status']}:{incident['farm']}"], **incident}
            alarm = Alarm(text=_raised_text(announcer, incident))
            announcer.raise_once(name, time, alarm, target=target, details=details)
            state.alarms[name].sound_forecasts = 0

    for name, alarm in list(state.alarms.items()):
        is_incident_alarm = name.startswith("degraded/") and name.count("/") == 3
        if not is_incident_alarm or name in active_names:
            continue
        _, target, status, farm = name.split("/")
        if not repeat:
            alarm.sound_forecasts += 1
        # Output under a limit dips below it and comes back, so a flat output recovers only after several forecasts.
        if status == TRIPPED or alarm.sound_forecasts >= state.delivery.cancel_after:
            text = _recovered_text(status, farm, readings_mw.get(farm), announcer.local(time))
            announcer.recover(name, time, text, target=target, details={"farm": farm, "status": status})


def _raised_text(announcer: Announcer, incident: Incident) -> str:
    farm = incident["farm"]
    since = announcer.local(datetime.fromisoformat(incident["since"]))
    if incident["status"] == FLAT:
        return (
            f"The output of {farm} has stood at {format_mw(incident['power_mw'])} MW since {since}, where the wind "
            "should have moved it: a limit that nobody announced, or a frozen meter. The forecast allows for both. "
            "Ask the farm, and mark a limit with `ramp outages add`."
        )
    lost = f"about {format_mw(incident['lost_mw'])} MW are lost" if incident["lost_mw"] else "the loss is not known"
    return (
        f"{farm} has tripped: its output has been nothing since {since}, and {lost}. Neither the wind nor a message "
        "explains it. A meter's dropout looks the same at first, and the forecast allows for both. "
        "Ask the farm, and mark an outage with `ramp outages add`."
    )


def _recovered_text(status: str, farm: str, power_mw: float | None, time: str) -> str:
    if power_mw is None:
        return f"{farm} has no reading as of {time}, so it is not known whether it is back."
    if status == FLAT:
        return f"The output of {farm} is no longer flat without a reason, as of {time}: {format_mw(power_mw)} MW."
    if power_mw > 0:
        return f"{farm} is back from its trip as of {time}, with {format_mw(power_mw)} MW."
    return f"{farm} still gives nothing as of {time}, but a message or a storm now explains that."
