"""Which channels hear of a notice, and when."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.config.delivery_settings import Delivery

Notice = Mapping[str, Any]
_NEWS = ("raised", "updated")


def subject_of(notice: Notice) -> str:
    """The same for all notices of one episode or alarm."""
    return notice["episode_id"] or f"{notice['kind']}/{notice['target']}/{notice['details'].get('subject')}"


def recipients(notice: Notice, settings: Delivery, told: Collection[str] = ()) -> list[str]:
    """Those that were `told` of an episode hear the rest of it, whatever their limits."""
    plain = settings.plain if notice["target"] in (None, *settings.targets) or notice["kind"] == "skill" else []
    return plain + [each.label for each in settings.channels if each.label in told or _wants(each, notice, settings)]


def _wants(channel: Channel, notice: Notice, settings: Delivery) -> bool:
    if notice["target"] not in (None, *(channel.targets or settings.targets)):
        return False
    if channel.kinds and notice["kind"] not in channel.kinds:
        return False
    facts = notice["details"]
    return notice["kind"] != "ramp" or (
        notice["action"] in _NEWS
        and facts["probability"] >= channel.min_probability
        and facts["size_mw"] >= channel.min_size_mw
        and (channel.guesses or not facts["is_guess"])
    )


def escalates_at(notice: Notice, around: Sequence[Notice], patience: timedelta) -> datetime | None:
    """When a channel that waits for an acknowledgement may have this notice. None if the matter was settled in time."""
    related = [each for each in around if subject_of(each) == subject_of(notice)]
    news = [each for each in related if each["action"] in _NEWS and each["sequence"] <= notice["sequence"]]
    if not news:
        return datetime.fromisoformat(notice["time"])
    due = datetime.fromisoformat(news[-1]["time"]) + patience
    answers = (each for each in related if each["action"] not in _NEWS and each["sequence"] > news[-1]["sequence"])
    return None if any(datetime.fromisoformat(each["time"]) <= due for each in answers) else due
