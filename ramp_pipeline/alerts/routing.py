"""Decide which channels get a notice."""

from collections.abc import Collection, Mapping
from typing import Any

from ramp_pipeline.alerts.priority import rank
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.config.delivery_settings import Delivery

Notice = Mapping[str, Any]
NEWS = ("raised", "updated")
"""The actions that report a new or changed episode or alarm."""
ENDINGS = ("ended", "cancelled", "recovered")
"""The actions that report that an episode or alarm is over."""
CLOSINGS = (*ENDINGS, "shelved", "closed")
"""The actions that resolve a PagerDuty incident."""
_DEFAULT_ACTIONS = (*NEWS, "cancelled", "recovered", "acknowledged")


def subject_of(notice: Notice) -> str:
    """Return a key that is the same for all notices about one episode or alarm."""
    return notice["episode_id"] or f"{notice['kind']}/{notice['target']}/{notice['details'].get('subject')}"


def recipients(notice: Notice, settings: Delivery, told: Collection[str] | None, only_told: bool = False) -> list[str]:
    """Return the labels of the channels that should get a notice, in the order of the settings.

    `told` has the channels that already know of its episode or alarm, or is None if there is no record of them. They
    get every later notice about it, whatever their filters. With `only_told`, the file and the webhook get the notice
    only if they are among them.
    """
    labels = set(told or ())
    is_about_main_target = notice["target"] in (None, *settings.targets) or notice["kind"] == "skill"
    if is_about_main_target and not only_told:
        labels.update(settings.builtin_labels)

    # An update of a ramp adds no channel: one that does not know of the episode gets a `raised` notice instead.
    is_ramp_update = notice["kind"] == "ramp" and notice["action"] == "updated"
    if told is None or (notice["action"] in NEWS and not is_ramp_update):
        labels.update(channel.label for channel in settings.channels if _passes_filters(channel, notice, settings))

    if told is None and notice["action"] in CLOSINGS:
        # This is harmless if it has no such incident, because PagerDuty then ignores the event.
        labels.update(pager.label for pager in settings.pagers)
    return [label for label in settings.labels if label in labels]


def takes_action(label: str, action: str, settings: Delivery) -> bool:
    """Return whether a channel is sent notices with this action.

    A receiver behind the file or the webhook may know only the actions of release 0.2, so these two channels get the
    newer actions only if `extra_actions` lists them.
    """
    return label not in settings.builtin_labels or action in (*_DEFAULT_ACTIONS, *settings.extra_actions)


def _passes_filters(channel: Channel, notice: Notice, settings: Delivery) -> bool:
    if notice["target"] not in (None, *(channel.targets or settings.targets)):
        return False
    if channel.kinds and notice["kind"] not in channel.kinds:
        return False
    if rank(notice["priority"]) < rank(channel.min_priority):
        return False
    if notice["kind"] != "ramp":
        return True
    details = notice["details"]
    return (
        notice["action"] in NEWS
        and details["probability"] >= channel.min_probability
        and details["size_mw"] >= channel.min_size_mw
        and (channel.guesses or not details["is_guess"])
    )
