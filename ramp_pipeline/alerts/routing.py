"""Which channels hear of a notice."""

from collections.abc import Collection, Mapping
from typing import Any

from ramp_pipeline.alerts.priority import rank
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.config.delivery_settings import Delivery

Notice = Mapping[str, Any]
NEWS = ("raised", "updated")
ENDINGS = ("ended", "cancelled", "recovered")
CLOSINGS = (*ENDINGS, "shelved", "closed")
"""The actions that resolve an incident."""
_RELEASED = (*NEWS, "cancelled", "recovered", "acknowledged")


def subject_of(notice: Notice) -> str:
    """The same for all notices of one episode or alarm."""
    return notice["episode_id"] or f"{notice['kind']}/{notice['target']}/{notice['details'].get('subject')}"


def recipients(notice: Notice, settings: Delivery, told: Collection[str] | None, only_told: bool = False) -> list[str]:
    """Those that were `told` of an episode or an alarm hear the rest of it, whatever their limits.

    `told` is None where there is no record of who was.
    """
    labels = set(told or ())
    is_news = notice["action"] in NEWS
    if not only_told and (notice["target"] in (None, *settings.targets) or notice["kind"] == "skill"):
        labels.update(settings.plain)
    # To a channel that has not heard of an episode, it is `raised` and not `updated`.
    if (is_news and (notice["kind"], notice["action"]) != ("ramp", "updated")) or told is None:
        labels.update(each.label for each in settings.channels if _wants(each, notice, settings))
    if told is None and notice["action"] in CLOSINGS:
        labels.update(each.label for each in settings.pagers)  # PagerDuty drops a resolve with nothing open
    return [label for label in settings.labels if label in labels]


def takes_action(label: str, action: str, settings: Delivery) -> bool:
    """A receiver behind the file or the webhook may know only the actions of release 0.2."""
    return label not in settings.plain or action in (*_RELEASED, *settings.extra_actions)


def _wants(channel: Channel, notice: Notice, settings: Delivery) -> bool:
    if notice["target"] not in (None, *(channel.targets or settings.targets)):
        return False
    if channel.kinds and notice["kind"] not in channel.kinds:
        return False
    if rank(notice["priority"]) < rank(channel.min_priority):
        return False
    facts = notice["details"]
    return notice["kind"] != "ramp" or (
        notice["action"] in NEWS
        and facts["probability"] >= channel.min_probability
        and facts["size_mw"] >= channel.min_size_mw
        and (channel.guesses or not facts["is_guess"])
    )
