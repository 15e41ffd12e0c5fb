"""What the alerts remember from one step to the next."""

from collections.abc import Iterator
from datetime import datetime

from pydantic import AliasChoices, BaseModel, Field

from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.alerts.priority import Priority
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.config.delivery_settings import Delivery


class Alarm(BaseModel):
    """Something that was announced once, and has not yet recovered."""

    text: str
    causes: list[str] = []
    sound_forecasts: int = 0
    usual_ratio: float | None = None
    details: dict[str, object] = {}
    """Those of its notice, with which it is announced again after it was shelved."""


class Shelved(BaseModel):
    until: datetime
    by: str


class Evidence(BaseModel):
    """What the readings have shown since an episode began."""

    since: datetime
    size_mw: float | None = None
    """The largest measured ramp. None while the rule has not held."""
    judged_steps: int = 0
    """The steps, up to `judged_until`, at which the readings say whether the rule held."""
    judged_until: datetime | None = None


class State(BaseModel):
    name: str = ""
    timezone: str = "UTC"
    delivery: Delivery = Delivery()
    console_url: str | None = None
    """These four are the last good settings, with which broken ones can still be reported."""
    issued: datetime | None = None
    """The latest issue time in the archive."""
    announced: datetime | None = None
    is_announced: bool = True
    """Whether the last forecast to be archived has been announced."""
    verified: datetime | None = None
    first_watched: datetime | None = None
    fresh_from: datetime | None = None
    """While forecasts are stale, the earliest issue time that would end it."""
    episodes: dict[str, list[Followed]] = {}
    """By `target/rule/direction`."""
    priorities: dict[str, Priority] = {}
    evidence: dict[str, Evidence] = {}
    """These two are by episode."""
    alarms: dict[str, Alarm] = Field(default={}, validation_alias=AliasChoices("alarms", "troubles"))
    """By name: `kind`, or `kind/subject`. Release 0.2 stored them as `troubles`."""
    late: dict[str, list[str]] = {}
    """By target: the causes in the last forecast's status that say that a feed was late."""
    told: dict[str, list[str]] = {}
    """By episode or alarm: the channels that have heard of it. Release 0.2 kept no record for alarms."""
    shelved: dict[str, Shelved] = {}
    """By an alarm's name, or by `target/rule/direction`."""
    silenced: list[str] = []
    """The episodes and alarms that have stood while shelved, and have not been announced since."""
    pagers: dict[str, Channel] = {}
    """The PagerDuty channels in use, so that their incidents can be resolved once they are removed."""

    def open_episodes(self) -> Iterator[tuple[str, Followed]]:
        """Each with its `target/rule/direction`."""
        return ((key, old) for key, known in self.episodes.items() for old in known if not old.cancelled)
