"""The state behind the alerts, and the notices that tell of changes in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import AliasChoices, BaseModel, Field

from ramp_pipeline.alerts.following import Followed, open_match
from ramp_pipeline.alerts.outbox import Outbox, open_outbox
from ramp_pipeline.alerts.outbox_copy import DAMAGE
from ramp_pipeline.alerts.routing import recipients
from ramp_pipeline.chain.episode_text import full_time
from ramp_pipeline.config import Config
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import ConfigError

_MAX_NAME = 80
COLUMNS = ["sequence", "id", "project", "time", "kind", "action", "target", "episode_id", "text", "details"]


def checked_name(by: str, action: str) -> str:
    """The name that an operator typed, on one line."""
    if not 0 < len(by := " ".join(by.split())) <= _MAX_NAME or not by.isprintable():
        raise ConfigError(f"Say who {action}, in up to {_MAX_NAME} characters.")
    return by


class Alarm(BaseModel):
    """Something that was announced once, and has not yet recovered."""

    text: str
    causes: list[str] = []
    sound_forecasts: int = 0
    usual_ratio: float | None = None


class State(BaseModel):
    name: str = ""
    timezone: str = "UTC"
    delivery: Delivery = Delivery()
    """These three are the last good settings, with which broken ones can still be reported."""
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
    alarms: dict[str, Alarm] = Field(default={}, validation_alias=AliasChoices("alarms", "troubles"))
    """By `kind`, or `kind/subject`. Release 0.2 stored them as `troubles`."""
    told: dict[str, list[str]] = {}
    """By episode: the channels that have heard of it."""


@dataclass(frozen=True)
class Announcer:
    """The state and the outbox, within one transaction."""

    state: State
    outbox: Outbox

    def local(self, time: datetime) -> str:
        return full_time(time, self.state.timezone)

    def tell(
        self, kind: str, action: str, time: datetime, text: str, only_newcomers: bool = False, **more: Any
    ) -> None:
        """With `only_newcomers`, it is for the channels that have not yet heard of its episode, if there are any."""
        notice: dict[str, Any] = {
            "project": self.state.name,
            "time": time.astimezone(UTC).isoformat(),
            "kind": kind,
            "action": action,
        }
        notice |= {"target": None, "episode_id": None, "text": text, "details": {}} | more
        told = self.state.told.setdefault(notice["episode_id"], []) if notice["episode_id"] else []
        channels = recipients(notice, self.state.delivery, told)
        newcomers = [label for label in channels if label not in (*told, *self.state.delivery.plain)]
        if newcomers or not only_newcomers:
            self.outbox.post(notice, newcomers if only_newcomers else channels)
        told += newcomers

    def acknowledge(self, episode_id: str, by: str, time: datetime) -> None:
        """The episode then speaks again only if it worsens, or to say that it is cancelled."""
        by = checked_name(by, "acknowledges")
        for key, known in self.state.episodes.items():
            for place, old in enumerate(known):
                if old.id == episode_id and not old.cancelled:
                    if not old.acknowledged_by:
                        known[place] = replace(old, acknowledged_by=by, acknowledged_at=time)
                        target, rule, side = key.split("/")
                        text = f"{by} acknowledged the {side} ramp of {target} from {self.local(old.start)}."
                        facts = {"rule": rule, "direction": side, "by": by}
                        self.tell("ramp", "acknowledged", time, text, target=target, episode_id=old.id, details=facts)
                    return
        raise ConfigError(f"No open episode is called '{episode_id}'. `ramp alerts` lists them.")

    def raise_once(self, name: str, time: datetime, alarm: Alarm, **more: Any) -> None:
        if name not in self.state.alarms:
            self.state.alarms[name] = alarm
            self._tell_of(name, "raised", time, alarm.text, more)

    def recover(self, name: str, time: datetime, text: str, **more: Any) -> None:
        if self.state.alarms.pop(name, None):
            self._tell_of(name, "recovered", time, text, more)

    def _tell_of(self, name: str, action: str, time: datetime, text: str, more: dict[str, Any]) -> None:
        kind, _, subject = name.partition("/")
        facts = more.pop("details", {}) | ({"subject": subject} if subject and subject != more.get("target") else {})
        self.tell(kind, action, time, text, details=facts, **more)


@contextmanager
def open_announcer(root: Path, config: Config | None = None) -> Iterator[Announcer]:
    """The state is saved, with whatever was told, if the block ends well."""
    with open_outbox(root) as outbox:
        state = State.model_validate_json(outbox.recall("alerts") or "{}")
        state.name = state.name or root.resolve().name
        if config:
            state.name, state.timezone, state.delivery = config.name, config.timezone, config.delivery
        announcer = Announcer(state, outbox)
        if kept := outbox.recall(DAMAGE):
            now = datetime.now(UTC).replace(microsecond=0)
            announcer.raise_once(
                "failure/outbox", now, Alarm(text=f"The alerts' store was damaged. It is kept as {kept}.")
            )
            announcer.recover("failure/outbox", now, "The alerts' store has been rebuilt from its copy.")
            outbox.remember(DAMAGE, "")
        yield announcer
        outbox.remember("alerts", state.model_dump_json())


def read_state(root: Path) -> State:
    with open_announcer(root) as announcer:
        return announcer.state


def read_alerts(root: Path) -> pd.DataFrame:
    """Every notice so far, oldest first, whether or not it has been delivered."""
    with open_outbox(root) as outbox:
        notices = pd.DataFrame(outbox.notices(), columns=COLUMNS)
    return notices.assign(time=pd.to_datetime(notices["time"], utc=True, format="ISO8601"))


def with_following(episodes: pd.DataFrame, state: State) -> pd.DataFrame:
    """The episode table with what the control room knows of each: its `followed` episode, or None."""

    def find(row: Any) -> Followed | None:
        return open_match(state.episodes.get(f"{row.target}/{row.rule}/{row.direction}", []), row)

    return episodes.assign(followed=pd.Series(map(find, episodes.itertuples()), episodes.index, dtype=object))
