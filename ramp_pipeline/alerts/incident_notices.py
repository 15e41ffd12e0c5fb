"""Tell of each farm that trips or goes flat, and of its return."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any

from ramp_pipeline.alerts.announcer import Alarm, Announcer
from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.episode_text import format_mw

Incident = Mapping[str, Any]
"""As `incidents_under_way` gives it."""


def announce_incidents(
    announcer: Announcer,
    farms_by_target: Mapping[str, Collection[str]],
    time: datetime,
    incidents: Sequence[Incident],
    readings_mw: Mapping[str, float],
    repeat: bool,
) -> None:
    """Each followed target hears of the farms inside it. `readings_mw` has the newest reading of each farm."""
    under_way = set()
    for incident in incidents:
        for target in (target for target, farms in farms_by_target.items() if incident["farm"] in farms):
            under_way.add(name := f"degraded/{target}/{incident['status']}/{incident['farm']}")
            facts = {"causes": [f"{incident['status']}:{incident['farm']}"], **incident}
            announcer.raise_once(name, time, Alarm(text=_raised(announcer, incident)), target=target, details=facts)
            announcer.state.alarms[name].sound_forecasts = 0
    for name, alarm in list(announcer.state.alarms.items()):
        if name.startswith("degraded/") and name.count("/") == 3 and name not in under_way:
            _, target, status, farm = name.split("/")
            alarm.sound_forecasts += not repeat
            # Under a limit, output dips below it and comes back. That is one incident.
            if status == TRIPPED or alarm.sound_forecasts >= announcer.state.delivery.cancel_after:
                text = _recovered(status, farm, readings_mw.get(farm), announcer.local(time))
                announcer.recover(name, time, text, target=target, details={"farm": farm, "status": status})


def _raised(announcer: Announcer, incident: Incident) -> str:
    farm, since = incident["farm"], announcer.local(datetime.fromisoformat(incident["since"]))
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


def _recovered(status: str, farm: str, power_mw: float | None, time: str) -> str:
    if power_mw is None:
        return f"{farm} has no reading as of {time}, so it is not known whether it is back."
    if status == FLAT:
        return f"The output of {farm} is no longer flat without a reason, as of {time}: {format_mw(power_mw)} MW."
    if power_mw > 0:
        return f"{farm} is back from its trip as of {time}, with {format_mw(power_mw)} MW."
    return f"{farm} still gives nothing as of {time}, but a message or a storm now explains that."
