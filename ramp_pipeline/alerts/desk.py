"""The state behind the alerts, and the notices that tell of changes in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.alerts.outbox import Outbox, open_outbox
from ramp_pipeline.chain.episode_text import full_time
from ramp_pipeline.config import Config
from ramp_pipeline.config.delivery_settings import Delivery

COLUMNS = ["sequence", "id", "project", "time", "kind", "action", "target", "episode_id", "text", "details"]


class Trouble(BaseModel):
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
    troubles: dict[str, Trouble] = {}
    """By `kind`, or `kind/subject`."""


@dataclass(frozen=True)
class Desk:
    """The state and the outbox, within one transaction."""

    state: State
    outbox: Outbox

    def local(self, time: datetime) -> str:
        return full_time(time, self.state.timezone)

    def tell(self, kind: str, action: str, time: datetime, text: str, **more: Any) -> None:
        notice = {"project": self.state.name, "time": time.astimezone(UTC).isoformat(), "kind": kind, "action": action}
        notice |= {"target": None, "episode_id": None, "text": text, "details": {}} | more
        self.outbox.post(notice, self.state.delivery.channels)

    def raise_once(self, name: str, time: datetime, trouble: Trouble, **more: Any) -> None:
        if name not in self.state.troubles:
            self.state.troubles[name] = trouble
            self.tell(name.partition("/")[0], "raised", time, trouble.text, **more)

    def recover(self, name: str, time: datetime, text: str, **more: Any) -> None:
        if self.state.troubles.pop(name, None):
            self.tell(name.partition("/")[0], "recovered", time, text, **more)


@contextmanager
def open_desk(root: Path, config: Config | None = None) -> Iterator[Desk]:
    """The state is saved, with whatever was told, if the block ends well."""
    with open_outbox(root) as outbox:
        state = State.model_validate_json(outbox.recall("alerts") or "{}")
        state.name = state.name or root.resolve().name
        if config:
            state.name, state.timezone, state.delivery = config.name, config.timezone, config.delivery
        yield Desk(state, outbox)
        outbox.remember("alerts", state.model_dump_json())


def read_state(root: Path) -> State:
    with open_desk(root) as desk:
        return desk.state


def read_alerts(root: Path) -> pd.DataFrame:
    """Every notice so far, oldest first, whether or not it has been delivered."""
    with open_outbox(root) as outbox:
        notices = pd.DataFrame(outbox.notices(), columns=COLUMNS)
    return notices.assign(time=pd.to_datetime(notices["time"], utc=True, format="ISO8601"))
