"""The state that the alerts keep from one forecast to the next.

It is stored as JSON in the outbox, so the names of these classes' fields are part of the stored format.
"""

from collections.abc import Iterator
from datetime import datetime

from pydantic import AliasChoices, BaseModel, Field

from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.alerts.priority import Priority
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.config.delivery_settings import Delivery


class Alarm(BaseModel):
    """A fault that has been announced and has not yet recovered."""

    text: str
    causes: list[str] = []
    """For a degraded forecast, the kinds of cause that have been announced, such as `power_late`."""
    sound_forecasts: int = 0
    """The number of consecutive forecasts in which the fault was absent."""
    usual_ratio: float | None = None
    """For a drop in skill, the error relative to the reference forecast before the drop."""
    details: dict[str, object] = {}
    """The details of its notice, which are kept so that it can be announced again after being shelved."""


class Shelved(BaseModel):
    """Who silenced an alarm, and until when."""

    until: datetime
    by: str


class Evidence(BaseModel):
    """What the readings have shown since an episode began."""

    since: datetime
    size_mw: float | None = None
    """The largest measured ramp. None while the rule has not held."""
    judged_steps: int = 0
    """The number of steps, up to `judged_until`, with enough readings to tell whether the rule held."""
    judged_until: datetime | None = None


class State(BaseModel):
    """Everything that the control room has been told and that is still open.

    A ramp key is `target/rule/direction`. An alarm's name is `kind` or `kind/subject`.
    """

    # A copy of the last valid settings, so that a broken ramp.toml can still be reported.
    name: str = ""
    timezone: str = "UTC"
    delivery: Delivery = Delivery()
    console_url: str | None = None

    issued: datetime | None = None
    """The latest issue time in the archive."""
    announced: datetime | None = None
    """The issue time of the last forecast that was announced."""
    is_announced: bool = True
    """Whether the last forecast to be archived has been announced."""
    verified: datetime | None = None
    """When the live forecasts were last scored."""
    first_watched: datetime | None = None
    """When the check for stale forecasts first ran."""
    fresh_from: datetime | None = None
    """While forecasts are stale, the earliest issue time that would make them up to date again."""
    episodes: dict[str, list[Followed]] = {}
    """The open and the recently cancelled episodes, by ramp key."""
    priorities: dict[str, Priority] = {}
    """The current priority of each open episode, by its id."""
    evidence: dict[str, Evidence] = {}
    """What the readings have shown of each open episode, by its id."""
    alarms: dict[str, Alarm] = Field(default={}, validation_alias=AliasChoices("alarms", "troubles"))
    """The active alarms, by name. Release 0.2 stored them under the key `troubles`."""
    late: dict[str, list[str]] = {}
    """For each target, the causes in the last forecast's status that say that a feed was late."""
    told: dict[str, list[str]] = {}
    """The channels that have been notified, by episode id or alarm name. Release 0.2 recorded none for alarms."""
    shelved: dict[str, Shelved] = {}
    """What is shelved, by alarm name or ramp key."""
    silenced: list[str] = []
    """The episodes and alarms that were active while shelved, and have not been announced since."""
    pagers: dict[str, Channel] = {}
    """The PagerDuty channels in use, by label, so that their incidents can be resolved after they are removed."""

    def open_episodes(self) -> Iterator[tuple[str, Followed]]:
        """Yield the ramp key and the episode, for each episode that has not been cancelled."""
        for key, episodes in self.episodes.items():
            for episode in episodes:
                if not episode.cancelled:
                    yield key, episode
